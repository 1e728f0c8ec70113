#pragma once

#include <array>
#include <cstdint>

namespace shardfit {

/// Counter-based random numbers: a draw depends on seed, stream and counter alone, so any rank
/// can make any draw, and a checkpoint needs to hold only the counter. The generator is
/// Philox4x64-10 (Salmon, Moraes, Dror and Shaw, 2011), and its bits are part of that format.
class Random {
 public:
  /// `stream` tells apart the uses of one seed.
  Random(std::uint64_t seed, std::uint64_t stream) : key_{seed, stream} {}

  /// Four independent words for each pair of counters.
  [[nodiscard]] std::array<std::uint64_t, 4> bits(std::uint64_t counter,
                                                  std::uint64_t second_counter = 0) const {
    std::array<std::uint64_t, 4> words{counter, second_counter, 0, 0};
    std::array<std::uint64_t, 2> key = key_;
#pragma GCC unroll 10
    for (int round = 0; round < kRounds; ++round) {
      const __uint128_t first = static_cast<__uint128_t>(kMultipliers[0]) * words[0];
      const __uint128_t second = static_cast<__uint128_t>(kMultipliers[1]) * words[2];
      words = {static_cast<std::uint64_t>(second >> 64) ^ words[1] ^ key[0],
               static_cast<std::uint64_t>(second),
               static_cast<std::uint64_t>(first >> 64) ^ words[3] ^ key[1],
               static_cast<std::uint64_t>(first)};
      key = {key[0] + kKeySteps[0], key[1] + kKeySteps[1]};
    }
    return words;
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
  static constexpr int kRounds = 10;
  static constexpr std::array<std::uint64_t, 2> kMultipliers{0xD2E7470EE14C6C93,
                                                             0xCA5A826395121157};
  static constexpr std::array<std::uint64_t, 2> kKeySteps{0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B};

  std::array<std::uint64_t, 2> key_;
};

}  // namespace shardfit
