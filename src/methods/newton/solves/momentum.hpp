#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "data/random.hpp"
#include "methods/newton/effort/tuning.hpp"

/// What all coordinate descents here share. Sweeps in a random order, each begun from Nesterov's
/// extrapolation of the last two, take about the root of the number that plain sweeps do.
namespace shardfit::newton {

/// Carries a descent's variables, and whatever is linear in them, on in the way they last went.
class Momentum {
 public:
  /// Call before each sweep.
  void extrapolate(Vector& values) {
    const double factor = static_cast<double>(age_) / static_cast<double>(age_ + 3);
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

/// The numbers below `count`, in short rising runs that are shuffled.
inline std::vector<std::int32_t> runs_in_random_order(Index count, std::uint64_t seed,
                                                      std::uint64_t sweep) {
  std::vector<std::int32_t> runs((count + descent::kRun - 1) / descent::kRun);
  std::iota(runs.begin(), runs.end(), 0);
  shuffle(runs, seed, sweep);
  std::vector<std::int32_t> order;
  order.reserve(count);
  for (const Index run : runs) {
    for (Index at = run * descent::kRun; at < std::min((run + 1) * descent::kRun, count); ++at) {
      order.push_back(static_cast<std::int32_t>(at));
    }
  }
  return order;
}

}  // namespace shardfit::newton
