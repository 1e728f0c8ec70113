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

/// What Parquet and Feather have in common: a schema, and record batches.
class RecordBatchFile : public ArrowFile {
 public:
  void schema(ArrowSchema& type) final;
  bool next(ArrowSchema& type, ArrowArray& batch) final;

 protected:
  /// Null at the end.
  virtual std::shared_ptr<arrow::RecordBatch> read() = 0;

  std::shared_ptr<arrow::Schema> schema_;
};

std::unique_ptr<ArrowFile> open_parquet(const std::string& path);
std::unique_ptr<ArrowFile> open_feather(const std::string& path);

}  // namespace shardfit::io
