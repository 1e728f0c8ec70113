#include "methods/newton/solves/working_set.hpp"

#include <algorithm>

namespace shardfit::newton {

WorkingSet choose_working_set(Workspace& workspace, const Point& point, double most_l1) {
  const Objective& objective = workspace.objective;
  const ColumnStatistics& statistics = objective.statistics();
  const Index least_growth =
      std::min(working_set::kLeastGrowth, working_set::kGrowthARow * objective.total_rows());
  const bool takes_all = objective.size() <= least_growth;
  const double l1 = objective.penalty().l1;

  struct Candidate {
    double urge;   ///< What it would gain alone.
    double slope;  ///< The l1 at which it would join.
    Index place;
  };
  WorkingSet set{.penalty = objective.penalty()};
  std::vector<Candidate> candidates;
  for (Index k = 0; k < objective.outputs(); ++k) {
    const Index offset = k * objective.stride();
    const double excess = point.gradient[offset + objective.columns()];
    for (Index j = 0; j < objective.columns(); ++j) {
      const ColumnPenalty own = set.penalty.of(j);
      const double w = point.w[offset + j];
      const double eager =
          eagerness(own, w, point.gradient[offset + j] - statistics.means[j] * excess);
      const bool held = own.holds(w);
      if (held && !takes_all && eager <= (working_set::kNear - 1) * own.l1) continue;
      const double spread = objective.spread(statistics, j);
      if (spread <= kTiny) continue;
      if (held) {
        const double joins_at = own.l1 > 0 && w == 0 ? l1 + eager * (l1 / own.l1) : l1;
        candidates.push_back({eager * std::abs(eager) / spread, joins_at, offset + j});
      } else {
        set.needed.push_back(offset + j);
      }
    }
    if (objective.has_intercept()) set.needed.push_back(offset + objective.columns());
  }

  auto by_size = static_cast<Index>(working_set::kGrowth * static_cast<double>(set.needed.size()));
  // Correlated columns need a matrix, and the set should not outgrow that before its nonzeros do.
  if (workspace.costs.is_crowded() &&
      std::ssize(set.needed) + least_growth < room::kMostLassoSize) {
    by_size = std::min(
        {by_size, working_set::kMostCrowdedGrowth, room::kMostLassoSize - std::ssize(set.needed)});
  }
  const Index growth = std::min(std::ssize(candidates), std::max(least_growth, by_size));
  std::ranges::nth_element(candidates, candidates.begin() + growth, std::greater(),
                           &Candidate::urge);
  if (growth < std::ssize(candidates) && most_l1 > l1) {
    // The slope that an equal number of candidates exceed.
    std::vector<double> slopes(candidates.size());
    std::ranges::transform(candidates, slopes.begin(), &Candidate::slope);
    std::ranges::nth_element(slopes, slopes.begin() + growth, std::greater());
    set.penalty.l1 = std::max(std::min(working_set::kStage * slopes[growth], most_l1), l1);
  }
  // Where steps need a matrix, each is one Newton step, which cannot follow a faster descent.
  const bool begun = most_l1 < std::numeric_limits<double>::max();
  if (begun && workspace.costs.is_crowded() &&
      objective.size() < objective.total_entries() / working_set::kLeastEntriesAParameter) {
    set.penalty.l1 = std::max(set.penalty.l1, most_l1);
  }
  set.roomy = set.needed;
  for (const Candidate& candidate : std::span(candidates).first(growth)) {
    set.roomy.push_back(candidate.place);
    if (candidate.urge <= 0) continue;
    set.needed.push_back(candidate.place);
    ++set.newcomers;
  }
  std::ranges::sort(set.needed);
  std::ranges::sort(set.roomy);

  set.shape = {.size = std::ssize(set.roomy),
               .entries = workspace.costs.whole(true).entries,
               .growing = set.penalty.l1 > l1};
  if (takes_all) return set;
  set.shape.entries = 0;
  const std::vector<Index>& lengths = workspace.column_lengths().all;
  for (const Index place : set.roomy) {
    set.shape.entries += static_cast<double>(lengths[place % objective.stride()]);
  }
  return set;
}

}  // namespace shardfit::newton
