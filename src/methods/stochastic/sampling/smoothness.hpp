#pragma once

#include "objective/objective.hpp"

/// The constants that step sizes come from. Vectors have one value for each of this rank's rows.
namespace shardfit {

/// |x_i|^2, plus 1 with an intercept.
Vector squared_row_norms(const Objective& objective);

/// The loss's largest second derivative. Where it has none, the larger of those at the row's
/// margin at `point` and at the margin that fits the row.
Vector curvature_bounds(const Objective& objective, const Point& point);

/// h_i + mean(h) / 2, with h_i the second derivative at `point`. Collective.
Vector padded_curvatures(const Objective& objective, const Point& point);

/// The mean of the rows' smoothness constants, which bounds the mean loss's. Collective.
double mean_smoothness(const Objective& objective, const Point& point);

/// The mean loss's own smoothness constant, by the power method. Collective.
double full_smoothness(const Objective& objective, const Point& point);

/// A constant to divide by: with no curvature at all, any step will do.
inline double usable(double smoothness) { return smoothness > 1e-290 ? smoothness : 1; }

}  // namespace shardfit
