#include <arrow/io/file.h>
#include <parquet/arrow/reader.h>
#include <parquet/arrow/schema.h>
#include <parquet/file_reader.h>

#include <stdexcept>

#include "io/arrow/plugin/batches.hpp"

namespace shardfit::io {
namespace {

/// Arrow copies a dictionary into every batch, so a large one is dearer than its texts spelt out.
bool has_small_dictionary(const parquet::ColumnChunkMetaData& chunk) {
  constexpr std::int64_t kMostBytes = 256 << 10;
  return chunk.type() == parquet::Type::BYTE_ARRAY && chunk.has_dictionary_page() &&
         chunk.data_page_offset() - chunk.dictionary_page_offset() <= kMostBytes;
}

class ParquetFile : public RecordBatchFile {
 public:
  explicit ParquetFile(const std::string& path)
      : input_(checked(arrow::io::ReadableFile::Open(path, memory_pool()))) {
    open(parquet::ArrowReaderProperties());
    check(reader_->GetSchema(&schema_));
  }

  std::vector<std::int64_t> group_rows() override {
    std::vector<std::int64_t> rows;
    std::int64_t left = metadata_->num_rows();
    for (int group = 0; group < metadata_->num_row_groups() && left >= 0; ++group) {
      rows.push_back(metadata_->RowGroup(group)->num_rows());
      left = rows.back() < 0 ? -1 : left - rows.back();
    }
    if (left != 0) throw std::runtime_error("its row groups do not add up to its number of rows");
    return rows;
  }

  void start(std::int64_t first, std::int64_t last, const std::vector<int>& columns) override {
    batches_.reset();
    parquet::ArrowReaderProperties properties;
    properties.set_batch_size(batch_rows(columns.size()));
    const auto first_group = metadata_->RowGroup(static_cast<int>(first));
    leaves_.clear();
    for (const int column : columns) {
      const int leaf = reader_->manifest().schema_fields.at(column).column_index;
      const bool text = arrow::is_base_binary_like(schema_->field(column)->type()->id());
      properties.set_read_dictionary(leaf,
                                     text && has_small_dictionary(*first_group->ColumnChunk(leaf)));
      leaves_.push_back(leaf);
    }
    open(properties);
    groups_ = {first, last};
  }

 private:
  void open(parquet::ArrowReaderProperties properties) {
    // Ranks are the threads, and each holds a page or so of a column at a time.
    properties.set_use_threads(false);
    properties.set_pre_buffer(false);
    // In nanoseconds, the INT96 times of Spark and Impala would overflow beyond the year 2262.
    properties.set_coerce_int96_timestamp_unit(arrow::TimeUnit::MICRO);
    properties.set_arrow_extensions_enabled(true);
    parquet::ReaderProperties reading(memory_pool());
    reading.enable_buffered_stream();
    reading.set_page_checksum_verification(true);
    parquet::arrow::FileReaderBuilder builder;
    check(builder.Open(input_, reading, metadata_));
    metadata_ = builder.raw_reader()->metadata();
    reader_ = checked(builder.memory_pool(memory_pool())->properties(properties)->Build());
  }

  /// Group by group, so that a column that ends early cannot go on with the next group's values.
  std::shared_ptr<arrow::RecordBatch> read() override {
    while (batches_ || groups_.size() > 0) {
      if (!batches_) {
        batches_ =
            checked(reader_->GetRecordBatchReader({static_cast<int>(groups_.first++)}, leaves_));
      }
      if (std::shared_ptr<arrow::RecordBatch> batch = checked(batches_->Next())) {
        check(batch->Validate());
        return batch;
      }
      batches_.reset();
    }
    return nullptr;
  }

  std::shared_ptr<arrow::io::RandomAccessFile> input_;
  std::shared_ptr<parquet::FileMetaData> metadata_;
  std::unique_ptr<parquet::arrow::FileReader> reader_;
  std::vector<int> leaves_;
  Range groups_{};  ///< Those not yet begun.
  std::unique_ptr<arrow::RecordBatchReader> batches_;
};

}  // namespace

std::unique_ptr<ArrowFile> open_parquet(const std::string& path) {
  return std::make_unique<ParquetFile>(path);
}

}  // namespace shardfit::io
