#include <algorithm>

#include "shardfit/front_end.hpp"

namespace shardfit {

std::int64_t suitable_threads(std::int64_t entries, std::int64_t columns) {
  // A thread's pass over its rows must outlast starting it, and waiting for the others.
  constexpr std::int64_t kLeastEntriesAThread = 100'000;
  // Each thread also keeps, updates and sums vectors as long as a row.
  constexpr std::int64_t kLeastEntriesAColumn = 8;
  const std::int64_t share = std::max(kLeastEntriesAThread, kLeastEntriesAColumn * columns);
  return std::max<std::int64_t>(entries / share, 1);
}

}  // namespace shardfit
