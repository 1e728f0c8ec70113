#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <utility>

#include "data/random.hpp"

namespace shardfit::io {

/// A random order of 0 to count - 1 that needs no table, so any rank can place any item: a Feistel
/// network on the next power of four, applied until the result is in range (Black and Rogaway,
/// 2002).
class Permutation {
 public:
  Permutation(std::int64_t count, Random random)
      : count_(count),
        half_bits_(std::max(static_cast<int>(std::bit_width(count_) + 1) / 2, 3)),
        random_(random) {}

  [[nodiscard]] std::int64_t operator()(std::int64_t index) const {
    constexpr std::uint64_t kRounds = 6;
    const std::uint64_t mask = (std::uint64_t{1} << half_bits_) - 1;
    std::uint64_t word = index;
    do {
      std::uint64_t left = word >> half_bits_;
      std::uint64_t right = word & mask;
      for (std::uint64_t round = 0; round < kRounds; ++round) {
        left = std::exchange(right, left ^ (random_.bits(right, round)[0] & mask));
      }
      word = left << half_bits_ | right;
    } while (word >= count_);
    return static_cast<std::int64_t>(word);
  }

 private:
  std::uint64_t count_;
  int half_bits_;
  Random random_;
};

}  // namespace shardfit::io
