#pragma once

#include <Random123/philox.h>

#include <array>
#include <cstdint>

namespace shardfit {

/// Counter-based random numbers: a draw depends on seed, stream and counter alone, so any rank
/// can make any draw, and a checkpoint needs to hold only the counter.
class Random {
 public:
  /// `stream` tells apart the uses of one seed.
  Random(std::uint64_t seed, std::uint64_t stream) : key_{{seed, stream}} {}

  /// Four independent words for each pair of counters.
  [[nodiscard]] std::array<std::uint64_t, 4> bits(std::uint64_t counter,
                                                  std::uint64_t second_counter = 0) const {
    const auto words = r123::Philox4x64()({{counter, second_counter, 0, 0}}, key_);
    return {words[0], words[1], words[2], words[3]};
  }

  /// Uniform on [0, 1).
  [[nodiscard]] double uniform(std::uint64_t counter, std::uint64_t second_counter = 0) const {
    return to_unit(bits(counter, second_counter)[0]);
  }

  static double to_unit(std::uint64_t word) { return static_cast<double>(word >> 11) * 0x1p-53; }

  /// Uniform on 0 to count - 1.
  static std::int64_t to_index(std::uint64_t word, std::int64_t count) {
    return static_cast<std::int64_t>(
        (static_cast<__uint128_t>(word) * static_cast<std::uint64_t>(count)) >> 64);
  }

 private:
  r123::Philox4x64::key_type key_;
};

}  // namespace shardfit
