#pragma once

#include <cstdint>
#include <vector>

#include "io/arrow/outline.hpp"
#include "io/arrow/partition_keys.hpp"

namespace shardfit::io {

/// The one heading of a table in parts, and where its columns come from.
struct JoinedHeading {
  /// Gives each column one type, adds the keys of folders, and leaves out the index of a pandas
  /// frame unless it is asked for. Does not communicate.
  JoinedHeading(Reading& reading, const Outline& outline);

  /// A column is in the outline, or a key, or both: then the key serves the files that lack it.
  struct Origin {
    std::int64_t in_outline = -1;
    std::int64_t key = -1;
  };

  Heading heading;
  std::vector<Origin> origins;
  std::vector<PartitionKey> keys;
};

}  // namespace shardfit::io
