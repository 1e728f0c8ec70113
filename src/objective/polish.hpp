#pragma once

#include "objective/information.hpp"

/// A solver stops on the objective or its slope, which leaves coefficients only some of their
/// digits. With at most an l2 penalty, a dense Hessian gives the rest. All calls are collective.
namespace shardfit {

/// The mean of the rows' second derivatives. `curvatures` are those of a loss with one output.
Matrix mean_curvature(const Objective& objective, const Information& information,
                      const Point& point, const Vector& curvatures);

/// Adds that of the l2 penalty, on softmax's parameters once they sum to zero over the classes.
void add_penalty_curvature(const Objective& objective, const Information& information,
                           Matrix& hessian);

/// Takes Newton's steps with one Hessian, for as long as they shrink, and makes softmax's
/// parameters sum to zero over the classes. False if the steps head for an optimum at infinity.
[[nodiscard]] bool polish(const Objective& objective, const Information& information,
                          const ScaledFactor& hessian, Point& point);

}  // namespace shardfit
