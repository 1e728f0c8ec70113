#include <arrow/buffer.h>
#include <arrow/io/file.h>
#include <arrow/ipc/reader.h>

#include <algorithm>

#include "io/arrow/plugin/batches.hpp"

namespace shardfit::io {
namespace {

/// Arrow IPC. In a file each record batch is a group; a stream can only be read from its front,
/// and is one group.
class FeatherFile : public RecordBatchFile {
 public:
  explicit FeatherFile(const std::string& path)
      : input_(checked(arrow::io::ReadableFile::Open(path, memory_pool()))),
        is_stream_(checked(input_->ReadAt(0, 6))->ToString() != "ARROW1") {
    open({});
    schema_ = is_stream_ ? stream_->schema() : file_->schema();
  }

  /// Only a batch itself knows its length, so one column is read.
  std::vector<std::int64_t> group_rows() override {
    const auto is_flat = [](const auto& field) { return arrow::is_primitive(field->type()->id()); };
    const auto flat = std::ranges::find_if(schema_->fields(), is_flat);
    const auto column = flat == schema_->fields().end() ? 0 : flat - schema_->fields().begin();
    start(0, is_stream_ ? 1 : file_->num_record_batches(), {static_cast<int>(column)});
    std::vector<std::int64_t> rows;
    while (const std::shared_ptr<arrow::RecordBatch> batch = read()) {
      if (rows.empty() || !is_stream_) rows.push_back(0);
      rows.back() += batch->num_rows();
    }
    return rows;
  }

  void start(std::int64_t first, std::int64_t last, const std::vector<int>& columns) override {
    open(columns);
    groups_ = {first, last};
  }

 private:
  void open(const std::vector<int>& columns) {
    arrow::ipc::IpcReadOptions options;
    options.memory_pool = memory_pool();
    options.use_threads = false;
    options.included_fields = columns;
    if (is_stream_) {
      check(input_->Seek(0));
      stream_ = checked(arrow::ipc::RecordBatchStreamReader::Open(input_, options));
    } else {
      file_ = checked(arrow::ipc::RecordBatchFileReader::Open(input_, options));
    }
  }

  std::shared_ptr<arrow::RecordBatch> read() override {
    if (groups_.size() == 0) return nullptr;
    std::shared_ptr<arrow::RecordBatch> batch = checked(
        is_stream_ ? stream_->Next() : file_->ReadRecordBatch(static_cast<int>(groups_.first++)));
    // Arrow takes the file's offsets and indices on trust.
    if (batch) check(batch->ValidateFull());
    return batch;
  }

  std::shared_ptr<arrow::io::RandomAccessFile> input_;
  bool is_stream_;
  std::shared_ptr<arrow::ipc::RecordBatchFileReader> file_;
  std::shared_ptr<arrow::ipc::RecordBatchStreamReader> stream_;
  Range groups_{};  ///< Those not yet read.
};

}  // namespace

std::unique_ptr<ArrowFile> open_feather(const std::string& path) {
  return std::make_unique<FeatherFile>(path);
}

}  // namespace shardfit::io
