#pragma once

#include <memory>

#include "methods/finite_sum/coordinates.hpp"
#include "methods/finite_sum/local_sum.hpp"
#include "nets/architecture.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// The mean of f_i = n share_i loss(net(x_i), y_i) + l2/2 |weights|^2; biases are not penalized.
/// The rows, their shares, the loss and l2 are the objective's.
std::unique_ptr<LocalSum> make_net_sum(const Objective& objective, const Architecture& net);

/// Collective. Variables in which the inputs, and the targets of a regression, have a spread of
/// about 1. Pixels share one scale, since they share their weights.
Coordinates standard_net_coordinates(const Objective& objective, const Architecture& net);

/// Collective. The output of the best model that ignores the columns, for a regression; else 0.
double neutral_output(const Objective& objective);

}  // namespace shardfit
