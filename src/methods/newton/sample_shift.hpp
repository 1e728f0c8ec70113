#pragma once

#include <optional>
#include <vector>

#include "methods/newton/hessian/curvature.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {

/// Moves the dual values of some rows, by a Newton step on the dual problem in those values alone.
/// That cancels the gradient wherever those rows outweigh l2, so the gap is no longer
/// |gradient|^2 / (2 l2) but a multiple of the Newton decrement, and it takes no pass.
/// For one output and no l1. Collective. Empty if the rows' Hessian cannot be factored.
std::optional<DualShift> shift_sample(const Objective& objective, const Point& point,
                                      const Curvature& curvature, const std::vector<Index>& rows,
                                      bool precise);

}  // namespace shardfit::newton
