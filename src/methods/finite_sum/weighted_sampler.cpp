#include "methods/finite_sum/weighted_sampler.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace shardfit {
namespace {

constexpr std::uint64_t kWeightedStream = 0x776569676874;

}  // namespace

WeightedSampler::WeightedSampler(const Communicator& communicator, std::uint64_t seed,
                                 std::span<const double> masses)
    : random_(seed, kWeightedStream), masses_(masses), ends_(masses.size()) {
  std::partial_sum(masses.begin(), masses.end(), ends_.begin());
  std::vector<double> sums = communicator.all_gather(std::array{ends_.empty() ? 0 : ends_.back()});
  std::partial_sum(sums.begin(), sums.end(), sums.begin());
  below_ = communicator.is_root() ? 0 : sums[communicator.rank() - 1];
  through_ = sums[communicator.rank()];
  total_ = sums.back();
  mean_mass_ = total_ / std::max(communicator.sum(static_cast<double>(masses.size())), 1.0);
}

void WeightedSampler::draw(const Draw& draw, std::vector<Index>& rows) const {
  rows.clear();
  for (Index at = 0; at < draw.size; ++at) {
    const double place = total_ * random_.uniform(draw.step * draw.size + at, draw.round);
    if (place < below_ || place >= through_) continue;
    const double within = std::min(place - below_, std::nextafter(ends_.back(), 0));
    rows.push_back(std::ranges::upper_bound(ends_, within) - ends_.begin());
  }
}

}  // namespace shardfit
