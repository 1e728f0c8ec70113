#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "io/arrow/arrow_cells.hpp"
#include "io/arrow/arrow_file.hpp"
#include "io/arrow/outline.hpp"

namespace shardfit::io {

/// An open Parquet or Feather file. Every failure is an InputError that names it.
class ArrowPart : public TablePart {
 public:
  ArrowPart(const InputFile& file, const ReadOptions& options);

  /// Returns the rows of each group that can be read by itself, and sets `rows`.
  const std::vector<std::int64_t>& count_rows();
  /// The rows must have been counted.
  void look_through(std::int64_t column, const std::function<bool(const Cells&)>& visit) override;

  /// Begins to read the columns at `positions`, in groups that hold `count` rows. The cells of a
  /// position of -1 stay empty.
  void start(Range groups, std::int64_t count, const std::vector<std::int64_t>& positions);
  bool next(Batch& batch);

 private:
  bool next_record_batch();
  template <class Work>
  void guarded(Work work);

  const InputFile& file_;
  std::unique_ptr<ArrowFile> arrow_;
  std::vector<std::int64_t> group_rows_;

  std::vector<std::int64_t> positions_;
  std::vector<int> read_columns_;  ///< Rising positions.
  std::int64_t rows_left_ = 0;
  // The latest record batch, with one type and one converter for each of `read_columns_`.
  Owned<ArrowArray> records_;
  Range unread_{};
  std::vector<ArrowType> types_;
  std::vector<ArrowCells> cells_;
};

}  // namespace shardfit::io
