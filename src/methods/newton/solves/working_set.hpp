#pragma once

#include <vector>

#include "methods/newton/hessian/workspace.hpp"

namespace shardfit::newton {

/// The parameters that a step with l1 or bounds may move, as rising places in Point::w, and the
/// penalty that it aims at.
struct WorkingSet {
  std::vector<Index> needed{};  ///< Those that no corner holds, and those most eager to leave one.
  std::vector<Index> roomy{};   ///< Those, and some that may soon be needed.
  Index newcomers = 0;          ///< The needed coefficients that are now held.
  Shape shape{};                ///< Of the roomy set.
  /// The continuation: while the set has no room for all that would join, l1 is raised to where it
  /// has. The step then ends near the path of optima, where few coefficients are nonzero.
  Penalty penalty;
};

/// For a coefficient that a corner of its penalty holds: by how much the loss's slope is too steep
/// for that, or if negative, by how much it falls short.
inline double eagerness(const ColumnPenalty& penalty, double w, double slope) {
  const Interval held = penalty.slopes(w);
  return std::max(-slope - held.most, held.least + slope);
}

/// Collective. The set's l1 lies between the problem's and `most_l1`.
WorkingSet choose_working_set(Workspace& workspace, const Point& point, double most_l1);

}  // namespace shardfit::newton
