#include "io/arrow/plugin/batches.hpp"

#include <arrow/c/bridge.h>

#include <stdexcept>

namespace shardfit::io {

void check(const arrow::Status& status) {
  if (status.IsOutOfMemory()) throw std::bad_alloc();
  if (!status.ok()) throw std::runtime_error(status.message());
}

void RecordBatchFile::schema(ArrowSchema& type) { check(arrow::ExportSchema(*schema_, &type)); }

bool RecordBatchFile::next(ArrowSchema& type, ArrowArray& batch) {
  const std::shared_ptr<arrow::RecordBatch> next = read();
  if (next) check(arrow::ExportRecordBatch(*next, &batch, &type));
  return next != nullptr;
}

extern "C" __attribute__((visibility("default"))) ArrowEntry shardfit_open_arrow_2;
void shardfit_open_arrow_2(const std::string& path, Format format,
                           std::unique_ptr<ArrowFile>& opened) {
  opened = format == Format::parquet ? open_parquet(path) : open_feather(path);
}

}  // namespace shardfit::io
