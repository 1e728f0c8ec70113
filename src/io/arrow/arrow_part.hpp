#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "io/arrow/arrow_file.hpp"

namespace shardfit::io {

/// A Parquet or Feather file as a part of a table: with a column for each key=value folder above
/// it, and without the index of a pandas frame. Every failure is an InputError that names the file.
class ArrowPart {
 public:
  ArrowPart(const InputFile& file, const Reading& reading);

  [[nodiscard]] const Heading& heading() const { return heading_; }
  /// The named levels of a pandas index that are not in the heading.
  [[nodiscard]] const std::vector<std::string>& unused_index() const { return unused_index_; }
  std::vector<std::int64_t> group_rows();

  /// Begins to read the heading's columns at `positions`, as a Selection gives them.
  void start(Range groups, std::int64_t rows, const std::vector<std::int64_t>& positions);
  bool next(Batch& batch);

 private:
  struct Column {
    std::string name{};
    Stored stored = Stored::untyped;
    int in_file = -1;     ///< -1 for a folder's key.
    std::string value{};  ///< The folder's.
  };

  void add_keys();
  void follow_pandas(const Reading& reading);
  template <class Work>
  auto guarded(Work work);

  const InputFile& file_;
  std::unique_ptr<ArrowFile> arrow_;
  std::vector<Column> columns_;
  Heading heading_;
  std::vector<std::string> unused_index_;

  std::vector<std::int64_t> positions_;
  std::vector<int> read_columns_;  ///< Rising positions in the file.
  std::int64_t rows_left_ = 0;
  Batch read_;
  std::vector<std::string_view> values_;  ///< Of `columns_`.
  std::vector<std::int32_t> zeros_;
};

}  // namespace shardfit::io
