#pragma once

#include "objective/objective.hpp"

namespace shardfit {

/// A bound on F(point) - F* from a feasible dual point. Needs a convex loss and a penalty.
/// Collective; with an intercept it costs a pass over the data.
double duality_gap(const Objective& objective, const Point& point);

/// A forecast of `duality_gap` from the gradient alone, to tell when that is worth its pass.
/// Collective.
double estimate_gap(const Objective& objective, const Point& point);

/// Whether the estimate is the gap itself.
bool gap_estimate_is_exact(const Objective& objective);

}  // namespace shardfit
