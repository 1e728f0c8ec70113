#include "methods/newton/working_set.hpp"

#include <algorithm>

namespace shardfit::newton {

WorkingSet choose_working_set(const Objective& objective, const Point& point) {
  // A sparse column adds little to the cost of a Hessian.
  const Index least_growth = objective.rows().is_sparse() ? 400 : 150;
  const ColumnStatistics& statistics = objective.statistics();
  const double l1 = objective.penalty().l1;
  const double near = objective.size() <= least_growth ? -1 : 0.7 * l1;

  WorkingSet set;
  std::vector<std::pair<double, Index>> candidates;  // Minus the urge to move, and the place.
  for (Index k = 0; k < objective.outputs(); ++k) {
    const Index offset = k * objective.stride();
    const double excess = point.gradient[offset + objective.columns()];
    for (Index j = 0; j < objective.columns(); ++j) {
      if (point.w[offset + j] != 0) {
        set.needed.push_back(offset + j);
        continue;
      }
      const double pull = std::abs(point.gradient[offset + j] - statistics.means[j] * excess);
      if (pull <= near) continue;
      const double spread = objective.spread(statistics, j);
      if (spread > 1e-290) candidates.emplace_back((l1 - pull) / std::sqrt(spread), offset + j);
    }
    if (objective.has_intercept()) set.needed.push_back(offset + objective.columns());
  }

  const Index growth =
      std::min(std::ssize(candidates), std::max(least_growth, std::ssize(set.needed)));
  std::ranges::nth_element(candidates, candidates.begin() + growth);
  set.roomy = set.needed;
  for (const auto& [reluctance, place] : std::span(candidates).first(growth)) {
    set.roomy.push_back(place);
    if (reluctance < 0) set.needed.push_back(place);
  }
  std::ranges::sort(set.needed);
  std::ranges::sort(set.roomy);
  return set;
}

}  // namespace shardfit::newton
