#pragma once

#include "objective/objective.hpp"

namespace shardfit::newton {

/// Evaluates a warm start, or else the model with no coefficients and about the best intercept.
/// Returns whether all rows then have the same margins. Collective.
bool start_point(const Objective& objective, Point& point);

}  // namespace shardfit::newton
