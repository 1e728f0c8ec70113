#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "io/files/bucket_store.hpp"
#include "io/hdf5/part_writer.hpp"
#include "io/hdf5/parts_folder.hpp"

namespace shardfit::io {

/// Refuses an output that cannot be written or would destroy an input. Collective.
void check_write_options(const Communicator& world, const WriteOptions& options,
                         const std::vector<std::string>& inputs);

/// Writes rows that come from any rank in any order. Each row has a position: the output is in
/// order of position, and the parts cut the range of positions evenly. One rank writes each part.
/// All calls are collective and throw on every rank.
class DataSetWriter {
 public:
  /// `total` may be a guess. Positions are distinct and below `positions`.
  DataSetWriter(const Communicator& world, WriteOptions options, Schema schema, Layout layout,
                Reader::Size total, std::int64_t positions);

  /// The stored entries that a rank should pass to `add` at once.
  [[nodiscard]] std::int64_t batch_entries() const;
  /// Takes rows of the writer's layout. This rank will add no more rows below `frontier`.
  void add(const Data& batch, std::span<const std::int64_t> positions, std::int64_t frontier);
  void commit();

 private:
  [[nodiscard]] std::int64_t bucket_of(std::int64_t position) const;
  [[nodiscard]] int owner_of(std::int64_t bucket) const;
  void write_buckets_below(std::int64_t end);

  const Communicator& world_;
  WriteOptions options_;
  Schema schema_;
  Layout layout_;
  std::int64_t positions_;
  std::int64_t files_;
  Reader::Size file_size_;
  std::int64_t buckets_a_file_;
  std::optional<PartsFolder> folder_;  ///< On rank 0.
  std::string folder_path_;
  std::optional<BucketStore> store_;
  std::int64_t next_bucket_ = 0;
  std::optional<PartWriter> part_;
  Shard block_;
};

}  // namespace shardfit::io
