#pragma once

#include "objective/objective.hpp"

namespace shardfit {

/// A bound on F(point) - F* from a feasible dual point. Needs a convex loss and a penalty.
/// Collective; with an intercept it costs a pass over the data, but for the squared loss.
double duality_gap(const Objective& objective, const Point& point);

/// A forecast of `duality_gap` from the gradient alone, to tell when that is worth its pass.
/// Collective.
double estimate_gap(const Objective& objective, const Point& point);

/// Whether the estimate is the gap itself.
bool gap_estimate_is_exact(const Objective& objective);

/// A change of some of this rank's dual values, away from the rows' derivatives. For one output.
struct DualShift {
  std::vector<Index> rows;
  Vector changes;
  Vector product;  ///< sum_i share_i change_i (x_i, 1) over all ranks, laid out as a gradient.
};

/// The certified gap of that dual point, without a pass. For l2 alone. Collective.
double duality_gap(const Objective& objective, const Point& point, const DualShift& shift);

}  // namespace shardfit
