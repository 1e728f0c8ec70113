#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "methods/finite_sum/batch_sampler.hpp"

namespace shardfit {

/// Draws rows of any rank, with replacement, in proportion to their masses. But for rounding, the
/// draws do not depend on the ranks.
class WeightedSampler {
 public:
  /// Collective. The masses of this rank's rows, which must outlive it.
  WeightedSampler(const Communicator& communicator, std::uint64_t seed,
                  std::span<const double> masses);

  /// Over all ranks' rows; 0 if there are no masses.
  [[nodiscard]] double mean_mass() const { return mean_mass_; }
  /// What makes a drawn row's term an unbiased estimate of the mean.
  [[nodiscard]] double weight(Index row) const { return mean_mass_ / masses_[row]; }
  /// The batch's rows on this rank, numbered from its first.
  void draw(const Draw& draw, std::vector<Index>& rows) const;

 private:
  Random random_;
  std::span<const double> masses_;
  std::vector<double> ends_;  ///< The running sums of the masses.
  double below_ = 0;          ///< The lower ranks' mass.
  double through_ = 0;        ///< The same with this rank's.
  double total_ = 0;
  double mean_mass_ = 0;
};

}  // namespace shardfit
