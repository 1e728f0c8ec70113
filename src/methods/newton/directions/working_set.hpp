#pragma once

#include <vector>

#include "methods/newton/common/workspace.hpp"

namespace shardfit::newton {

/// The parameters that a step with l1 or bounds may move, as rising places in Point::w.
struct WorkingSet {
  /// The free ones, and of those at zero or on a bound, the ones that violate optimality most.
  std::vector<Index> needed{};
  std::vector<Index> padded{};  ///< Those, and some that may soon be needed.
  Shape shape{};                ///< Of the padded set.
  /// The l1 down to which the set has room for all that would join; 0 if none is left out.
  double covered_l1 = 0;
  Penalty penalty;  ///< The one that the step aims at: see Continuation.
};

/// For a coefficient at zero or on a bound: by how much the loss's slope violates optimality, or if
/// negative, by how much it falls short of that.
inline double excess_slope(const ColumnPenalty& penalty, double w, double slope) {
  const Interval allowed = penalty.slopes(w);
  return std::max(-slope - allowed.most, allowed.least + slope);
}

/// Collective.
WorkingSet choose_working_set(Workspace& workspace, const Point& point);

}  // namespace shardfit::newton
