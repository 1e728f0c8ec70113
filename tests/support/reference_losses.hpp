#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "support/reference_solver.hpp"

/// The losses with one output, from their definitions in docs/fit.md and docs/glm.md.
namespace shardfit::test::reference {

constexpr Real kInfinite = std::numeric_limits<Real>::infinity();

/// A function of one number, and its first two derivatives.
struct Jet {
  Real value = 0, slope = 0, curvature = 0;

  Jet operator+(const Jet& other) const {
    return {value + other.value, slope + other.slope, curvature + other.curvature};
  }
  Jet operator*(Real factor) const { return {value * factor, slope * factor, curvature * factor}; }
};

/// |r|, or with a barrier the least t - barrier log(t^2 - r^2), less a constant.
inline Jet absolute(Real r, Real barrier) {
  if (barrier == 0) return {std::abs(r)};
  const Real root = std::hypot(barrier, r);
  const Real t = barrier + root;
  return {t - barrier * std::log(t / barrier), r / t, barrier / (t * root)};
}

inline Jet softplus(Real u) {
  const Real tail = std::exp(-std::abs(u));
  return {std::max(u, Real{0}) + std::log1p(tail), (u > 0 ? 1 : tail) / (1 + tail),
          tail / ((1 + tail) * (1 + tail))};
}

/// (exp(a t) - 1) / a - t
inline Jet above_tangent(Real a, Real t) {
  return {(std::expm1(a * t) - a * t) / a, std::expm1(a * t), a * std::exp(a * t)};
}

inline Jet mirrored(Jet jet) { return {jet.value, -jet.slope, jet.curvature}; }

/// Zero for t <= 0, then t^2 / 2 until its slope is `steepest`, then straight.
inline Jet ramp(Real t, Real steepest) {
  const Real slope = std::clamp(t, Real{0}, steepest);
  return {slope * (t - slope / 2), slope, t > 0 && t < steepest ? Real{1} : Real{0}};
}

/// Of y successes and k failures at the log odds u, less its minimum.
inline Jet trials(Real u, Real y, Real k) {
  Jet jet = mirrored(softplus(-u)) * y + softplus(u) * k;
  if (y > 0 && k > 0)
    jet.value = std::max(jet.value - y * std::log1p(k / y) - k * std::log1p(y / k), Real{0});
  return jet;
}

inline Jet scalar_loss(const Problem& problem, Real z, Real y, Real barrier) {
  const std::string& name = problem.loss;
  const Real p = problem.parameter;
  const Real sign = y > 0 ? 1 : -1;
  const auto of_shortfall = [&](Jet jet) { return sign > 0 ? mirrored(jet) : jet; };
  if (name == "squared") return {(z - y) * (z - y) / 2, z - y, 1};
  if (name == "huber") return ramp(z - y, p) + mirrored(ramp(y - z, p));
  if (name == "quantile") return absolute(z - y, barrier) * 0.5L + Jet{z - y, 1} * (0.5L - p);
  if (name == "hinge")
    return of_shortfall((absolute(1 - sign * z, barrier) + Jet{1 - sign * z, 1}) * 0.5L);
  if (name == "squared-hinge") return of_shortfall(ramp(1 - sign * z, kInfinite) * 2);
  if (name == "huber-hinge") return of_shortfall(ramp(1 - sign * z, 0.5L) * 2);
  if (name == "logistic" || name == "binomial") return trials(z, y, 1 - y);
  if (name == "negative-binomial") return trials(z + std::log(p), y, 1 / p);
  const Real a = name == "poisson" ? 1 : (name == "gamma" ? 0 : 2 - p);
  if (y == 0) return Jet{1 / a, 1, a} * std::exp(a * z);
  const Real t = z - std::log(y);
  return ((a > 0 ? above_tangent(a, t) : Jet{}) +
          (a < 1 ? mirrored(above_tangent(1 - a, -t)) : Jet{})) *
         std::pow(y, a);
}

}  // namespace shardfit::test::reference
