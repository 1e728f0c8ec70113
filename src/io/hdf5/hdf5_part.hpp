#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "io/hdf5/csc_rows.hpp"
#include "io/hdf5/hdf5.hpp"
#include "io/rows/reader.hpp"

namespace shardfit::io {

/// One HDF5 file of a data set: /X, dense or CSR, /y and perhaps /weights; or the /X of AnnData,
/// which may also be CSC. Opening checks the shapes; reading checks the values.
class Hdf5Part {
 public:
  Hdf5Part(const std::string& path, bool predicting);

  [[nodiscard]] const Hdf5File& file() const { return file_; }
  [[nodiscard]] const Schema& schema() const { return schema_; }
  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] std::int64_t rows() const { return rows_; }
  [[nodiscard]] bool has_text_labels() const;

  /// The stored entries above a row; an estimate for CSC.
  [[nodiscard]] std::int64_t entries_before(std::int64_t row) const;
  /// The first row with at least `cost` above it, where a row costs its entries plus one.
  [[nodiscard]] std::int64_t row_at(std::int64_t cost) const;

  /// Appends to a shard of this file's layout. Later calls go on from here, up to the row `end`.
  void read(Range rows, std::int64_t end, Shard& shard, Reading& reading);

 private:
  void open_sparse();
  void read_names();
  void check_one_a_row(const std::string& name) const;
  template <Scalar T>
  void read_values(Range rows, Shard& shard, Buffer<T>& values) const;
  Range read_offsets(Range rows, Shard& shard) const;
  void read_targets(Range rows, std::span<double> targets, Reading& reading) const;

  Hdf5File file_;
  Schema schema_;
  Layout layout_;
  std::int64_t rows_ = 0;
  std::int64_t entries_ = 0;
  bool by_columns_ = false;
  std::optional<CscRows> csc_;
};

}  // namespace shardfit::io
