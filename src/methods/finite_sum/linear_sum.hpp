#pragma once

#include <memory>

#include "methods/finite_sum/coordinates.hpp"
#include "methods/finite_sum/local_sum.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// A linear model's objective without l1, as the mean of
/// f_i(w, b) = n share_i loss(x_i.w + b, y_i) + l2/2 |w|^2, with parameters as in Point::w.
std::unique_ptr<LocalSum> make_linear_sum(const Objective& objective);

/// Collective. Centred and scaled columns, for a loss with one output.
Coordinates standard_linear_coordinates(const Objective& objective);

/// Collective. The smoothness of that sum in the given coordinates.
SumProfile profile_linear_sum(const Objective& objective, const Coordinates& coordinates);

}  // namespace shardfit
