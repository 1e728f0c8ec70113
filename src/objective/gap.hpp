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

/// Dual values away from the rows' derivatives.
struct DualShift {
  Vector changes;  ///< K for each of this rank's rows.
  /// The sum over all ranks of share_i (derivatives_i + changes_i) (x_i, 1), laid out as a
  /// gradient; or empty, and it takes a pass. Kept up while the changes are made, it keeps digits
  /// that the dual values themselves would lose.
  Vector product;
};

/// The certified gap of that dual point. Collective. With `to_rounding` it takes another pass, and
/// then counts a product as feasible if it is within the rounding error of its sum.
double duality_gap(const Objective& objective, const Point& point, DualShift shift,
                   bool to_rounding);

/// The penalty's part of the gap, for a dual point with this product. Collective.
double penalty_gap(const Objective& objective, const Vector& w, const Vector& product);

}  // namespace shardfit
