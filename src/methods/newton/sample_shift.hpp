#pragma once

#include "methods/newton/preconditioner.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {

/// Moves the dual values of the rows in a factor's sample as the Newton step would move their
/// derivatives, if those rows were all. That cancels the gradient, so the gap is no longer
/// |gradient|^2 / (2 l2) but a multiple of the Newton decrement, and it takes no pass.
/// For one output and no l1. Collective.
DualShift shift_sample(const Objective& objective, const Point& point, const Curvature& curvature,
                       const Preconditioner& factor, const RowSample& sample);

}  // namespace shardfit::newton
