#pragma once

#include "design/design.hpp"
#include "mpi/communicator.hpp"

/// Copies of a design in another storage or numbering. With `consume`, a copy gives the memory of
/// its source back as it goes: see Design::release.
namespace shardfit {

/// Whether a rank may add a copy of so many bytes beside its rows, which take `shard_bytes`.
bool has_room_to_copy(double bytes, double shard_bytes);

/// One block of doubles, with any view applied and each row's columns rising.
Design copy_in_doubles(const Design& design, bool consume = false);

/// That copy as a caller knows rows.
Rows rows_of_copy(const Design& copy);

/// The design itself if it is flat, and otherwise that copy.
Design flatten(const Design& design, bool consume);

/// A copy of some columns, in their given order, and in the storage that suits them.
Design select_columns(const Design& design, std::vector<std::int32_t> columns);

struct PackingOptions {
  bool consume = false;
  bool keeps_columns = false;  ///< Whether all must stay, in their order.
  /// Columns that stay even if they are empty, rising. The same on all ranks.
  std::span<const std::int32_t> needed{};
};

/// The fastest layout for many passes, if a copy pays and has room; otherwise the design itself,
/// which has no views. Collective.
///
/// - Among many columns, the empty ones are left out and the rest are numbered by falling length,
///   so that the hot part of a vector stays in cache. That does not depend on the ranks.
/// - Numbers beside categories become a dense block and a block of codes.
/// - Values that lose nothing as floats become floats.
Design pack(const Communicator& communicator, const Design& design, const PackingOptions& options);

}  // namespace shardfit
