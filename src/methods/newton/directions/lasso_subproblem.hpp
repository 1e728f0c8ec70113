#pragma once

#include "methods/newton/common/workspace.hpp"
#include "methods/newton/hessian/coordinates.hpp"

namespace shardfit::newton {

/// The local problem of Wang and Zhang's proximal update (MB-SVRP, equation 13) with the full
/// gradient, in well-scaled variables u:
///
///   minimize  g.(u - u0) + (u - u0)' H (u - u0) / 2 + sum_v R_v(u_v)
///
/// A solver moves `position` from u0 and keeps `gradient` that of the smooth part there.
struct LassoSubproblem {
  LassoSubproblem(const Point& point, const Coordinates& coordinates, const Penalty& posed);

  /// The subgradient of least norm, which is zero at the minimum.
  [[nodiscard]] Vector residual() const;
  /// The variables that are neither at zero nor on a bound.
  [[nodiscard]] std::vector<Index> face() const;
  /// The objective here, less its value at `start`.
  [[nodiscard]] double change_since(const LassoSubproblem& start) const;
  /// The way here from `start` in the parameters, of which it puts some exactly at zero or on a
  /// bound.
  void direction_since(const LassoSubproblem& start, const Point& point,
                       const Coordinates& coordinates, Vector& direction) const;

  Vector position;
  Vector gradient;
  std::vector<ColumnPenalty> kinks;  ///< R: the l1 terms and bounds; none for an intercept.
  Penalty penalty;
};

/// Solves it for an explicit symmetric H, until the residual has fallen by the factor `accuracy`,
/// nothing more is to be gained, or `most_seconds` are spent.
void solve_lasso(const Matrix& hessian, double accuracy, double most_seconds, const Spend& spend,
                 const Choices& choices, LassoSubproblem& problem);

}  // namespace shardfit::newton
