#include "io/data_set_writer.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <utility>
#include <vector>

#include "kernels/row.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

using Bytes = std::vector<std::byte>;

/// A row in transit: this, then its values, then the indices of a sparse row.
struct Record {
  std::int64_t position = 0;
  std::int64_t size = 0;
  std::array<double, kRowArrays.size()> row_values{};
};

/// A part that is a little above its guess would take a whole further chunk on disk.
std::int64_t generous_share(std::int64_t total, std::int64_t files) {
  return files == 1 ? total : total / files + total / files / 64 + 1;
}

void put_bytes(Bytes& bytes, const void* source, std::size_t count) {
  const auto* first = static_cast<const std::byte*>(source);
  bytes.insert(bytes.end(), first, first + count);
}

void put_as_floats(Bytes& bytes, std::span<const double> values) {
  std::size_t at = bytes.size();
  bytes.resize(at + values.size() * sizeof(float));
  for (const double value : values) {
    if (std::abs(value) > std::numeric_limits<float>::max()) {
      throw refusal("the value {} is too large for `float32`", value);
    }
    const auto single = static_cast<float>(value);
    std::memcpy(&bytes[std::exchange(at, at + sizeof(float))], &single, sizeof(float));
  }
}

void put_record(Bytes& bytes, const Record& record, const Row& row, bool float32) {
  put_bytes(bytes, &record, sizeof(record));
  if (float32 && row.type == ValueType::float64) {
    put_as_floats(bytes, {static_cast<const double*>(row.values), std::size_t(row.size)});
  } else {
    put_bytes(bytes, row.values, row.size * (float32 ? sizeof(float) : sizeof(double)));
  }
  if (row.sparse) put_bytes(bytes, row.indices, row.size * sizeof(std::int32_t));
}

Record record_at(const std::byte* bytes) {
  Record record;
  std::memcpy(&record, bytes, sizeof(record));
  return record;
}

/// Calls visit(position, bytes) on each record.
template <class Visit>
void for_each_record(std::span<const std::byte> bytes, const Layout& layout, Visit visit) {
  const auto entry_bytes = static_cast<std::size_t>(stored_bytes(layout, 0, 1));
  while (!bytes.empty()) {
    const Record record = record_at(bytes.data());
    const std::size_t length = sizeof(Record) + record.size * entry_bytes;
    visit(record.position, bytes.first(length));
    bytes = bytes.subspan(length);
  }
}

template <class T>
const std::byte* take_items(const std::byte* bytes, std::size_t count, Buffer<T>& items) {
  items.resize(items.size() + count);
  if (count > 0) std::memcpy(items.end() - count, bytes, count * sizeof(T));
  return bytes + count * sizeof(T);
}

void unpack_sorted(const Bytes& bucket, const Layout& layout, Shard& block) {
  std::vector<std::pair<std::int64_t, const std::byte*>> order;
  for_each_record(bucket, layout, [&](std::int64_t position, std::span<const std::byte> bytes) {
    order.emplace_back(position, bytes.data());
  });
  std::ranges::sort(order);
  reset(block, layout);
  block.rows = std::ssize(order);
  for (auto [position, bytes] : order) {
    const Record record = record_at(bytes);
    auto value = record.row_values.begin();
    layout.for_each_row_array(
        [&](const RowArray& array) { (block.*array.owned).push_back(*value++); });
    bytes += sizeof(Record);
    bytes = layout.float32 ? take_items(bytes, record.size, block.floats)
                           : take_items(bytes, record.size, block.doubles);
    if (!layout.sparse) continue;
    take_items(bytes, record.size, block.indices);
    block.offsets.push_back(std::ssize(block.indices));
  }
}

}  // namespace

DataSetWriter::DataSetWriter(const Communicator& world, WriteOptions options, Schema schema,
                             Layout layout, Reader::Size total, std::int64_t positions)
    : world_(world),
      options_(std::move(options)),
      schema_(std::move(schema)),
      layout_(layout),
      positions_(positions),
      files_(std::max<std::int64_t>(options_.parts, 1)),
      file_size_{generous_share(total.rows, files_), generous_share(total.entries, files_)} {
  if (files_ > std::min(total.rows, kMostParts)) {
    throw refusal("`parts {}` is more than the {} rows or the limit of {}", files_, total.rows,
                  kMostParts);
  }
  layout_.float32 |= options_.float32;
  const auto file_bytes = static_cast<std::int64_t>(stored_bytes(layout_, 0, file_size_.entries)) +
                          file_size_.rows * std::int64_t{sizeof(Record)};
  buckets_a_file_ = file_bytes / options_.bucket_bytes + 1;

  world.agree([&] {
    if (!world.is_root() || options_.parts == 0) return;
    folder_path_ = folder_.emplace(options_.path).temporary_path();
  });
  world.broadcast_resized(folder_path_);
  constexpr std::int64_t kBucketsHeld = 4;
  store_.emplace(options_.parts == 0 ? options_.path : folder_path_ + "/rows",
                 kBucketsHeld * options_.bucket_bytes);
}

std::int64_t DataSetWriter::batch_entries() const {
  // Many ranks can send to one writer at once.
  const std::int64_t senders = (world_.size() + files_ - 1) / files_;
  return options_.bucket_bytes / std::int64_t{sizeof(Record)} / senders + 1;
}

std::int64_t DataSetWriter::bucket_of(std::int64_t position) const {
  return static_cast<std::int64_t>(static_cast<__uint128_t>(position) * files_ * buckets_a_file_ /
                                   positions_);
}

int DataSetWriter::owner_of(std::int64_t bucket) const {
  return static_cast<int>(bucket / buckets_a_file_ * world_.size() / files_);
}

void DataSetWriter::add(const Data& batch, std::span<const std::int64_t> positions,
                        std::int64_t frontier) {
  std::vector<Bytes> records(world_.size());
  world_.agree([&] {
    for (std::int64_t index = 0; index < batch.rows.count; ++index) {
      const Row row = row_of(batch.rows, index);
      Record record{positions[index], row.size};
      auto value = record.row_values.begin();
      layout_.for_each_row_array(
          [&](const RowArray& array) { *value++ = (batch.*array.viewed)[index]; });
      put_record(records[owner_of(bucket_of(record.position))], record, row, layout_.float32);
    }
  });
  records = world_.exchange(records);
  const std::int64_t whole_buckets = bucket_of(std::min(world_.min(frontier), positions_));
  world_.agree([&] {
    for (const Bytes& arrived : records) {
      for_each_record(arrived, layout_, [&](std::int64_t position, auto bytes) {
        store_->append(bucket_of(position), bytes);
      });
    }
    write_buckets_below(whole_buckets);
  });
}

void DataSetWriter::write_buckets_below(std::int64_t end) {
  for (; next_bucket_ < end; ++next_bucket_) {
    if (owner_of(next_bucket_) != world_.rank()) continue;
    if (!part_) {
      const std::int64_t part = next_bucket_ / buckets_a_file_;
      const bool alone = options_.parts == 0;
      part_.emplace(alone ? options_.path : folder_path_ + "/" + part_name(part), schema_, layout_,
                    file_size_);
      if (!alone) part_->mark_as_part(part, options_.parts);
    }
    unpack_sorted(store_->take(next_bucket_), layout_, block_);
    part_->append(block_);
    if ((next_bucket_ + 1) % buckets_a_file_ == 0) {
      part_->commit();
      part_.reset();
    }
  }
}

void DataSetWriter::commit() {
  world_.agree([&] { write_buckets_below(files_ * buckets_a_file_); });
  store_.reset();
  world_.agree([&] {
    if (folder_) folder_->commit();
  });
}

void check_write_options(const Communicator& world, const WriteOptions& options,
                         const std::vector<std::string>& inputs) {
  demand(!options.path.empty(), "`output` is required");
  demand(options.parts >= 0 && options.bucket_bytes > 0,
         "`parts` and the size of a bucket cannot be negative");
  world.agree([&] {
    if (!world.is_root()) return;
    if (options.parts > 0) {
      check_parts_output(options.path, inputs);
    } else {
      check_outputs({options.path}, inputs);
    }
  });
}

}  // namespace shardfit::io
