#include "methods/finite_sum/batch_sampler.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

namespace shardfit {
namespace {

constexpr std::uint64_t kBatchStream = 0x6261746368;

/// A random permutation of 0 to count - 1 that takes no memory: a Feistel network on the next
/// power of two, applied until the result is in range.
class RowPermutation {
 public:
  RowPermutation(const std::array<std::uint64_t, 4>& keys, Index count)
      : keys_(keys), count_(count) {
    // Halves of fewer than three bits mix poorly.
    const auto bits = std::max(static_cast<int>(std::bit_width(count_ - 1)), 6);
    low_bits_ = bits / 2;
    high_bits_ = bits - low_bits_;
  }

  Index operator()(Index position) const {
    std::uint64_t value = scramble(position);
    while (value >= count_) value = scramble(value);
    return static_cast<Index>(value);
  }

 private:
  /// The top bits of SplitMix64's output function.
  static std::uint64_t hash(std::uint64_t word, int bits) {
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
    return ((word ^ (word >> 27)) * 0x94d049bb133111eb) >> (64 - bits);
  }

  [[nodiscard]] std::uint64_t scramble(std::uint64_t value) const {
    std::uint64_t high = value >> low_bits_;
    std::uint64_t low = value - (high << low_bits_);
    for (const std::uint64_t key : keys_) {
      high ^= hash(key + low, high_bits_);
      low ^= hash(~key + high, low_bits_);
    }
    return high << low_bits_ | low;
  }

  std::array<std::uint64_t, 4> keys_;
  std::uint64_t count_;
  int low_bits_ = 0;
  int high_bits_ = 0;
};

}  // namespace

BatchSampler::BatchSampler(std::uint64_t seed, BatchSampling sampling, Index total_rows, Range own)
    : random_(seed, kBatchStream), sampling_(sampling), total_rows_(total_rows), own_(own) {}

void BatchSampler::draw(const Draw& draw, std::vector<Index>& rows) const {
  rows.clear();
  if (draw.size == total_rows_) {
    rows.resize(own_.size());
    std::iota(rows.begin(), rows.end(), 0);
  } else if (sampling_ == BatchSampling::uniform) {
    draw_uniform(draw, rows);
  } else {
    draw_stratified(draw, rows);
  }
}

void BatchSampler::keep_if_own(Index row, std::vector<Index>& rows) const {
  if (row >= own_.first && row < own_.last) rows.push_back(row - own_.first);
}

void BatchSampler::draw_uniform(const Draw& draw, std::vector<Index>& rows) const {
  const RowPermutation shuffled(random_.bits(draw.round, draw.step), total_rows_);
  for (Index position = 0; position < draw.size; ++position) keep_if_own(shuffled(position), rows);
  std::ranges::sort(rows);
}

// With each row cut into B slices, run j holds slices j n to (j + 1) n - 1. So every row is drawn
// B / n times on average, even where B does not divide n.
void BatchSampler::draw_stratified(const Draw& draw, std::vector<Index>& rows) const {
  const auto scaled = [](Index a, Index b, Index offset, Index divisor) {
    return static_cast<Index>((static_cast<__int128_t>(a) * b + offset) / divisor);
  };
  const auto keys = random_.bits(draw.round, draw.step);
  const Random slices(keys[0], keys[1]);
  const Index end = scaled(own_.last, draw.size, total_rows_ - 1, total_rows_);
  for (Index run = scaled(own_.first, draw.size, 0, total_rows_); run < end; ++run) {
    const Index slice = Random::to_index(slices.bits(run)[0], total_rows_);
    keep_if_own(scaled(run, total_rows_, slice, draw.size), rows);
  }
}

}  // namespace shardfit
