#pragma once

#include "design/design.hpp"
#include "mpi/communicator.hpp"

namespace shardfit {

/// An order for some of a sparse design's columns.
struct Numbering {
  std::vector<std::int32_t> columns;  ///< The chosen ones, in that order.
  /// Each column from this place on has one entry in all ranks' rows.
  Index first_singleton = 0;
  std::vector<Index> own_lengths{};  ///< Of the chosen columns, in this rank's rows.
};

/// The columns that any rank uses, and the `needed` ones, by falling length to within a factor of
/// two. Collective.
Numbering number_by_length(const Communicator& communicator, const Design& design,
                           std::span<const std::int32_t> needed);

/// A design without the other columns, which shares the values and has its own indices. It takes
/// only a bit for each column that is left out. Collective.
Design drop_empty_columns(const Communicator& communicator, const Design& design,
                          std::span<const std::int32_t> needed);

/// The same for columns that go to the given places.
Design renumber_indices(const Design& design, ColumnMap map, std::span<const std::int32_t> places);

}  // namespace shardfit
