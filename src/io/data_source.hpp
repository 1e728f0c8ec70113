#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/rows/reader.hpp"

namespace shardfit::io {

/// A data set on disk, to be loaded whole or visited in batches of bounded size. All calls but
/// `next` are collective and throw on every rank.
class DataSource {
 public:
  DataSource(const Communicator& world, const std::vector<std::string>& paths,
             const ReadOptions& options, std::optional<Schema> model = std::nullopt);
  /// A table in memory instead, whose rows stay on their rank.
  DataSource(const Communicator& world, const Columns& table, const ReadOptions& options,
             std::optional<Schema> model);

  /// Reads this rank's rows into memory. Afterwards the accessors may be used.
  Shard load();

  /// Reads and checks all rows, keeping none. Afterwards the accessors and `next` may be used.
  void survey();
  /// Replaces `batch` by this rank's next rows, about `entries` stored entries; false at the end.
  bool next(Shard& batch, std::int64_t entries);

  [[nodiscard]] const InputFiles& files() const { return reading_.files; }
  [[nodiscard]] const Schema& schema() const { return reading_.schema; }
  [[nodiscard]] const Layout& layout() const { return reading_.layout; }
  [[nodiscard]] const std::vector<Message>& warnings() const { return reading_.warnings; }
  /// What `next` will give this rank in all.
  [[nodiscard]] Reader::Size own_size() const { return own_size_; }

 private:
  /// Reads all rows into shards that together are no larger than the final one.
  std::vector<Shard> read_pieces();
  /// As bytes or with codes, where the rows need no change once they are read.
  [[nodiscard]] bool can_read_compactly() const;
  Shard read_compactly();
  void settle(std::int64_t own_rows);
  void translate_labels(Shard& shard) const;

  Reading reading_;
  std::unique_ptr<Reader> reader_;
  Reader::Size own_size_;
  std::vector<double> classes_of_labels_;  ///< By a label's number in the Reading.
};

}  // namespace shardfit::io
