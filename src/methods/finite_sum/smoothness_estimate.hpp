#pragma once

#include "methods/finite_sum/distributed_sum.hpp"

namespace shardfit {

/// Collective. Estimates L, the Lipschitz constant of the rows' gradients, from a few rows near x,
/// and adds its evaluations to the sum's tally. It may be too low, and is 1 for a flat sum.
double estimate_row_smoothness(DistributedSum& sum, const Vector& x);

}  // namespace shardfit
