#pragma once

#include <vector>

#include "objective/objective.hpp"

namespace shardfit::newton {

/// The parameters that a proximal Newton step may move: places in Point::w, rising.
struct WorkingSet {
  /// The intercepts, the nonzeros, and the zeros that most want to move, at most doubling them.
  std::vector<Index> needed;
  /// The same, filled up with zeros that are close to moving, so that it lasts for more steps.
  std::vector<Index> roomy;
};

WorkingSet choose_working_set(const Objective& objective, const Point& point);

}  // namespace shardfit::newton
