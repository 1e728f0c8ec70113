#pragma once

#include <arrow/memory_pool.h>
#include <arrow/record_batch.h>
#include <arrow/result.h>

#include <memory>
#include <string>
#include <vector>

#include "io/arrow/arrow_file.hpp"

namespace shardfit::io {

/// Turns a failure into the exception that ArrowFile promises.
void check(const arrow::Status& status);
template <class T>
T checked(arrow::Result<T> result) {
  check(result.status());
  return std::move(result).ValueUnsafe();
}

/// Arrow's own allocator claims a gigabyte of address space, which a job's limit may not allow.
inline arrow::MemoryPool* memory_pool() { return arrow::system_memory_pool(); }

/// Presents one column's arrays as Cells, without a copy where Arrow's form is one of theirs.
class ColumnCells {
 public:
  /// The result is valid until the next call.
  Cells operator()(std::shared_ptr<arrow::Array> array);

 private:
  Cells numbers(const std::shared_ptr<arrow::Array>& array);
  Cells texts(const std::shared_ptr<arrow::Array>& array);
  Cells coded(const arrow::DictionaryArray& array);
  Cells booleans(const arrow::BooleanArray& array);

  std::shared_ptr<arrow::Array> viewed_;
  std::shared_ptr<arrow::Array> dictionary_;
  std::int64_t dictionary_number_ = 0;
  std::vector<double> numbers_;
  std::vector<std::int32_t> codes_;
  std::vector<std::string_view> texts_;
};

/// What Parquet and Feather have in common: a schema, and record batches.
class RecordBatchFile : public ArrowFile {
 public:
  [[nodiscard]] Heading heading() const final;
  [[nodiscard]] std::string pandas_metadata() const final;
  bool next(Batch& batch) final;

 protected:
  [[nodiscard]] virtual const arrow::Schema& schema() const = 0;
  /// Null at the end.
  virtual std::shared_ptr<arrow::RecordBatch> read() = 0;
  /// Forgets what is left of the latest record batch.
  void restart() {
    unread_.reset();
    columns_.clear();
  }

 private:
  std::shared_ptr<arrow::RecordBatch> unread_;
  std::vector<ColumnCells> columns_;
};

/// How many rows of so many columns to handle at once.
std::int64_t batch_rows(std::size_t columns);

std::unique_ptr<ArrowFile> open_parquet(const std::string& path);
std::unique_ptr<ArrowFile> open_feather(const std::string& path);

}  // namespace shardfit::io
