#pragma once

#include <bitset>
#include <cstdint>
#include <span>
#include <vector>

#include "data/shard.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::io {

/// How rows are stored.
struct Layout {
  std::int64_t columns = 0;
  bool sparse = false;
  bool float32 = false;
  std::bitset<kRowArrays.size()> row_arrays{1 << kTargets};  ///< Those that are present.
  Rows::Bytes bytes = Rows::Bytes::none;  ///< What the values of dense rows are known to fit.

  template <class Visit>
  void for_each_row_array(Visit visit) const {
    for (std::size_t number = 0; number < kRowArrays.size(); ++number) {
      if (row_arrays[number]) visit(kRowArrays[number]);
    }
  }

  bool operator==(const Layout&) const = default;
};

/// Removes all rows but keeps the memory, and prepares the shard for rows of this layout.
void reset(Shard& shard, const Layout& layout);

/// The bytes that so many rows and stored entries take, with their row arrays.
double stored_bytes(const Layout& layout, std::int64_t rows, std::int64_t entries);

/// Makes room for so many rows and stored entries, without touching the memory.
void reserve(Shard& shard, const Layout& layout, std::int64_t rows, std::int64_t entries);

/// Gives back the memory that the rows do not use.
void shrink(Shard& shard);

/// Appends rows of any layout to a shard that was reset to `layout`. Column j becomes j + shift;
/// returns the number of nonzeros that fall outside the layout and are left out.
std::int64_t append_rows(Shard& shard, const Layout& layout, const Data& source,
                         std::int64_t shift = 0);

/// The same for rows of the shard's own layout, in less memory: as bytes if they fit those, and
/// with the ones of categorical features as codes. Features beyond `is_category` are categories.
void append_compactly(Shard& shard, const Layout& layout, const Data& source,
                      const std::vector<bool>& is_category);

/// As `append_rows`, for the shard's own rows, in place where the storage allows it.
std::int64_t conform(Shard& shard, const Layout& layout, std::int64_t shift);

/// Sorts a sparse row by column. Returns a column that it holds twice, or -1.
template <Scalar T>
std::int32_t sort_row(std::span<std::int32_t> indices, T* values);

/// Moves rows between ranks, keeping their order, if a shard is well above its share of the
/// stored entries. Collective.
void balance(const Communicator& world, Shard& shard, const Layout& layout);

}  // namespace shardfit::io
