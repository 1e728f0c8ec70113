#pragma once

#include "objective/objective.hpp"

namespace shardfit {

/// Sets `to`, evaluated, to one proximal gradient step from `from`, short enough not to raise F.
/// Under l1 its zeros are exact. Collective. The two points must be distinct.
void proximal_step(const Objective& objective, const Point& from, Point& to);

}  // namespace shardfit
