#pragma once

#include "data/vector.hpp"
#include "objective/penalty.hpp"

namespace shardfit::newton {

/// The local problem of a proximal Newton step, in well-scaled variables u:
///
///   minimize  g.(u - u0) + (u - u0)' H (u - u0) / 2 + sum_v thresholds_v |u_v|
///
/// A solver moves `position` from u0 and keeps `gradient` that of the smooth part there.
struct LassoSubproblem {
  Vector position;
  Vector gradient;
  Vector thresholds;  ///< Zero for an intercept.

  /// The subgradient of least norm, which is zero at the minimum.
  [[nodiscard]] Vector residual() const {
    Vector least(position.size());
    for (Index v = 0; v < least.size(); ++v) {
      least[v] = position[v] == 0 ? soft_threshold(gradient[v], thresholds[v])
                                  : gradient[v] + std::copysign(thresholds[v], position[v]);
    }
    return least;
  }

  /// t direction, but with any variable that would leave its side of zero stopped at zero.
  /// The side of a variable now at zero is the one where the objective falls.
  [[nodiscard]] Vector clipped_step(const Vector& direction, double t) const {
    Vector step = t * direction;
    for (Index v = 0; v < step.size(); ++v) {
      const double side = position[v] != 0 ? position[v] : -gradient[v];
      if (thresholds[v] > 0 && (position[v] + step[v]) * side < 0) step[v] = -position[v];
    }
    return step;
  }

  /// Takes a clipped step if it lowers the objective. `bent` is H step.
  bool try_step(const Vector& step, const Vector& bent) {
    double change = 0;
    for (Index v = 0; v < step.size(); ++v) {
      const double side = position[v] != 0 ? position[v] : step[v];
      change += step[v] * (gradient[v] + std::copysign(thresholds[v], side) + bent[v] / 2);
    }
    if (!(change < 0)) return false;
    position += step;
    gradient += bent;
    return true;
  }
};

/// Solves it for an explicit symmetric H, until the residual has fallen by the factor `accuracy`.
void solve_lasso(const Matrix& hessian, double accuracy, LassoSubproblem& problem);

}  // namespace shardfit::newton
