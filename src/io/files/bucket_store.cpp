#include "io/files/bucket_store.hpp"

#include <unistd.h>

#include <cerrno>
#include <utility>

namespace shardfit::io {

BucketStore::BucketStore(std::string path, std::int64_t most_bytes_held)
    : path_(std::move(path)), most_bytes_held_(most_bytes_held) {}

void BucketStore::append(std::int64_t bucket, std::span<const std::byte> bytes) {
  std::vector<std::byte>& held = buckets_[bucket].held;
  held.insert(held.end(), bytes.begin(), bytes.end());
  bytes_held_ += std::ssize(bytes);
  if (bytes_held_ > most_bytes_held_) spill();
}

void BucketStore::spill() {
  if (!scratch_) {
    // Without a name it goes with the process, however that ends.
    unlink(scratch_.emplace(path_).temporary_path().c_str());
  }
  for (auto& [number, bucket] : buckets_) {
    const std::vector<std::byte> bytes = std::exchange(bucket.held, {});
    if (bytes.empty()) continue;
    scratch_->write({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
    bucket.spilled.push_back({bytes_spilled_, bytes_spilled_ + std::ssize(bytes)});
    bytes_spilled_ += std::ssize(bytes);
  }
  bytes_held_ = 0;
}

std::vector<std::byte> BucketStore::take(std::int64_t bucket) {
  auto [bytes, spilled] = std::move(buckets_[bucket]);
  buckets_.erase(bucket);
  bytes_held_ -= std::ssize(bytes);
  if (!scratch_) return std::move(bytes);

  std::size_t filled = bytes.size();
  std::size_t total = filled;
  for (const Range& range : spilled) total += range.size();
  bytes.resize(total);
  for (Range range : spilled) {
    while (range.size() > 0) {
      const ssize_t count =
          pread(scratch_->descriptor(), bytes.data() + filled, range.size(), range.first);
      if (count < 0 && errno == EINTR) continue;
      if (count <= 0) scratch_->fail(count < 0 ? errno : EIO);
      filled += count;
      range.first += count;
    }
  }
  return std::move(bytes);
}

}  // namespace shardfit::io
