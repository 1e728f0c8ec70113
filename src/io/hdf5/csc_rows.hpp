#pragma once

#include <cstdint>

#include "io/hdf5/hdf5.hpp"
#include "io/rows/shard_edit.hpp"

namespace shardfit::io {

/// Gives the rows of a sparse /X that is stored by columns. Any row may have an entry anywhere in
/// the file, so each window of rows costs a pass over all of it.
class CscRows {
 public:
  /// For the rows `wanted` of a matrix of so many `rows`, whose arrays' lengths were checked.
  CscRows(const Layout& layout, std::int64_t rows, std::int64_t entries, Range wanted);

  /// Appends rows without their row arrays. They follow those of the call before.
  void read(const Hdf5File& file, Range rows, Shard& shard);

 private:
  template <Scalar T>
  void fill_window(const Hdf5File& file, Buffer<T>& values);
  /// Calls visit(first entry, its block's row numbers) on all entries.
  template <class Visit>
  void for_each_block(const Hdf5File& file, Visit visit) const;

  Layout layout_;
  std::int64_t rows_;
  std::int64_t entries_;
  Range wanted_;
  std::int64_t window_rows_;
  Range held_{};  ///< The rows of `window_`.
  Shard window_;
};

}  // namespace shardfit::io
