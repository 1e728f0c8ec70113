#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "data/random.hpp"
#include "methods/newton/common/choices.hpp"

/// What all coordinate descents here share. Sweeps in a random order, each begun from Nesterov's
/// extrapolation of the last two, take about the root of the number that plain sweeps do.
namespace shardfit::newton {

/// Carries a descent's variables, and whatever is linear in them, on in the way they last went.
class Momentum {
 public:
  explicit Momentum(const Choices& choices) : is_on_(choices.has(Device::momentum)) {}

  /// Call before each sweep.
  void extrapolate(Vector& values) {
    const double factor = is_on_ ? static_cast<double>(age_) / static_cast<double>(age_ + 3) : 0;
    if (age_++ == 0) {
      previous_ = values;
      return;
    }
    for (Index at = 0; at < values.size(); ++at) {
      const double value = values[at];
      values[at] += factor * (value - previous_[at]);
      previous_[at] = value;
    }
  }
  /// The values as they were before `extrapolate`.
  [[nodiscard]] Vector& previous() { return previous_; }
  [[nodiscard]] Index& age() { return age_; }
  /// Call when a sweep has lost ground. Goes back to before it, unless it had no momentum.
  void restart(Vector& values) {
    if (age_ > 1) values.swap(previous_);
    age_ = 0;
  }

 private:
  bool is_on_;
  Vector previous_;
  Index age_ = 0;
};

/// Shuffles with one counter-based draw and then a cheap recurrence, since a sweep's steps are
/// short.
inline void shuffle(std::span<std::int32_t> order, std::uint64_t seed, std::uint64_t sweep) {
  constexpr std::uint64_t kShuffleStream = 0x5357454550;
  std::uint64_t word = Random(seed, kShuffleStream).bits(sweep)[0];
  for (Index count = std::ssize(order); count > 1; --count) {
    word = word * 6364136223846793005U + 1442695040888963407U;  // Knuth's MMIX generator.
    std::swap(order[count - 1], order[Random::to_index(word, count)]);
  }
}

inline std::vector<std::int32_t> random_order(Index count, std::uint64_t seed,
                                              std::uint64_t sweep) {
  std::vector<std::int32_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  shuffle(order, seed, sweep);
  return order;
}

/// A coordinate's own step costs as much as this many entries.
constexpr Index kEntriesAStep = 20;
/// After a slow sweep, the coordinates that moved most are swept over this many more times.
constexpr int kRevisits = 4;

}  // namespace shardfit::newton
