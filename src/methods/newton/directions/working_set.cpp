#include "methods/newton/directions/working_set.hpp"

#include <algorithm>

namespace shardfit::newton {

namespace {

/// A set grows by this many times its size: more saves passes, and wastes work on columns that stay
/// zero. It may always grow by kLeastGrowth, or by kGrowth for each of few rows.
constexpr Index kGrowth = 3;
constexpr Index kLeastGrowth = 600;
/// A matrix costs the cube of its size, so a set of correlated columns grows by this at most.
constexpr Index kMostCorrelatedGrowth = 1000;
/// Columns whose slope reaches this fraction of l1 join too, since they may soon be needed.
constexpr double kNear = 0.7;

}  // namespace

WorkingSet choose_working_set(Workspace& workspace, const Point& point) {
  const Objective& objective = workspace.objective;
  const ColumnStatistics& statistics = objective.statistics();
  const Index least_growth = std::min(kLeastGrowth, kGrowth * objective.total_rows());
  const bool takes_all = objective.size() <= least_growth;
  const double l1 = objective.penalty().l1;

  struct Candidate {
    double gain;   ///< What it would gain alone.
    double slope;  ///< The l1 at which it would join.
    Index place;
  };
  count_work(static_cast<double>(objective.size()) * seconds::kParameter);
  WorkingSet set{.penalty = objective.penalty()};
  std::vector<Candidate> candidates;
  for (Index k = 0; k < objective.outputs(); ++k) {
    const Index offset = k * objective.stride();
    const double excess = point.gradient[offset + objective.columns()];
    for (Index j = 0; j < objective.columns(); ++j) {
      const ColumnPenalty own = set.penalty.of(j);
      const double w = point.w[offset + j];
      const double violation =
          excess_slope(own, w, point.gradient[offset + j] - statistics.means[j] * excess);
      const bool is_active = own.holds(w);
      if (is_active && !takes_all && violation <= (kNear - 1) * own.l1) continue;
      const double spread = objective.spread(statistics, j);
      if (spread <= kTiny) continue;
      if (is_active) {
        const double joins_at = own.l1 > 0 && w == 0 ? l1 + violation * (l1 / own.l1) : l1;
        candidates.push_back({violation * std::abs(violation) / spread, joins_at, offset + j});
      } else {
        set.needed.push_back(offset + j);
      }
    }
    if (objective.has_intercept()) set.needed.push_back(offset + objective.columns());
  }

  auto by_size = kGrowth * std::ssize(set.needed);
  // Correlated columns need a matrix, and the set should not outgrow that before its nonzeros do.
  if (workspace.costs.is_correlated() && workspace.choices.has(Device::slow_growth) &&
      std::ssize(set.needed) + least_growth < kMostLassoSize) {
    by_size = std::min({by_size, kMostCorrelatedGrowth, kMostLassoSize - std::ssize(set.needed)});
  }
  const Index growth = std::min(std::ssize(candidates), std::max(least_growth, by_size));
  std::ranges::nth_element(candidates, candidates.begin() + growth, std::greater(),
                           &Candidate::gain);
  if (growth < std::ssize(candidates)) {
    // The slope that an equal number of candidates exceed.
    std::vector<double> slopes(candidates.size());
    std::ranges::transform(candidates, slopes.begin(), &Candidate::slope);
    std::ranges::nth_element(slopes, slopes.begin() + growth, std::greater());
    set.covered_l1 = slopes[growth];
  }
  set.padded = set.needed;
  for (const Candidate& candidate : std::span(candidates).first(growth)) {
    set.padded.push_back(candidate.place);
    if (candidate.gain > 0) set.needed.push_back(candidate.place);
  }
  std::ranges::sort(set.needed);
  std::ranges::sort(set.padded);

  set.shape = {std::ssize(set.padded), workspace.costs.whole(true).entries};
  if (takes_all) return set;
  set.shape.entries = 0;
  const std::vector<Index>& lengths = workspace.column_lengths();
  for (const Index place : set.padded) {
    set.shape.entries += static_cast<double>(lengths[place % objective.stride()]);
  }
  return set;
}

}  // namespace shardfit::newton
