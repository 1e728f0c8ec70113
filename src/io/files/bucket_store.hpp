#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/files/output_file.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::io {

/// Numbered buckets of bytes, which move to a scratch file when they outgrow their memory.
class BucketStore {
 public:
  /// The scratch file is made beside `path`, which names it in messages.
  BucketStore(std::string path, std::int64_t most_bytes_held);

  void append(std::int64_t bucket, std::span<const std::byte> bytes);
  /// Removes a bucket and returns all that was appended to it, in any order of the appends.
  std::vector<std::byte> take(std::int64_t bucket);

 private:
  struct Bucket {
    std::vector<std::byte> held;
    std::vector<Range> spilled;
  };
  void spill();

  std::string path_;
  std::int64_t most_bytes_held_;
  std::int64_t bytes_held_ = 0;
  std::int64_t bytes_spilled_ = 0;
  std::map<std::int64_t, Bucket> buckets_;
  std::optional<OutputFile> scratch_;
};

}  // namespace shardfit::io
