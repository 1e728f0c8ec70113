#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "data/vector.hpp"

namespace shardfit {

/// Moves `value` toward zero by `amount`, and no further.
inline double soft_threshold(double value, double amount) {
  return value - std::clamp(value, -amount, amount);
}

/// One coefficient's penalty, R(w) = l2/2 w^2 + l1 |w|.
struct ColumnPenalty {
  double l2 = 0;
  double l1 = 0;

  [[nodiscard]] double value(double w) const { return l2 / 2 * w * w + l1 * std::abs(w); }
  /// R'' away from zero, and so R's strong convexity.
  [[nodiscard]] double curvature() const { return l2; }
  /// The v that minimizes step R(v) + (v - w)^2 / 2.
  [[nodiscard]] double prox(double w, double step) const {
    return soft_threshold(w, step * l1) / (1 + step * l2);
  }
  /// R*(u), the maximum of u w - R(w). Without l2 it is infinite beyond l1.
  [[nodiscard]] double conjugate(double u) const {
    const double excess = soft_threshold(u, l1);
    if (excess == 0) return 0;
    return l2 > 0 ? excess * excess / (2 * l2) : std::numeric_limits<double>::infinity();
  }
  /// The Fenchel-Young gap R(w) + R*(u) - u w, as a sum of terms that are not negative, so that
  /// a small gap keeps its digits.
  [[nodiscard]] double mismatch(double w, double u) const {
    const double held = std::clamp(u, -l1, l1);
    const double at_kink = l1 * std::abs(w) - held * w;
    if (l2 == 0) return at_kink + conjugate(u);
    const double residual = l2 * w - (u - held);
    return residual * residual / (2 * l2) + at_kink;
  }
  /// The slope of R along `step` from w, with the l1 term taken by its chord to w + step.
  [[nodiscard]] double chord(double w, double step) const {
    const double side = std::copysign(l1, w + step);
    return step * (l2 * w + side) + (side * w - l1 * std::abs(w));
  }
  /// The smallest member of `loss_slope` + the subdifferential of R at w: zero at an optimum.
  [[nodiscard]] double violation(double w, double loss_slope) const {
    return w == 0 ? soft_threshold(loss_slope, l1) : loss_slope + l2 * w + std::copysign(l1, w);
  }
};

/// The sum of the columns' penalties, at the strengths l2 and l1. Intercepts have none.
struct Penalty {
  double l2 = 0;
  double l1 = 0;

  [[nodiscard]] bool is_zero() const { return l2 == 0 && l1 == 0; }
  [[nodiscard]] bool is_smooth() const { return l1 == 0; }

  [[nodiscard]] ColumnPenalty of(Index /*column*/) const { return uniform(); }
  /// For a method whose step relies on all columns having the same penalty.
  [[nodiscard]] ColumnPenalty uniform() const { return {l2, l1}; }

  // These take a run of one output's coefficients, which begins at the column `first`.

  [[nodiscard]] double value(const Eigen::Ref<const Vector>& w, Index /*first*/) const {
    return (l2 > 0 ? l2 / 2 * w.squaredNorm() : 0) + (l1 > 0 ? l1 * w.lpNorm<1>() : 0);
  }
  /// The sum of ColumnPenalty::chord, and the second derivative along `step`.
  [[nodiscard]] std::pair<double, double> along(const Eigen::Ref<const Vector>& w,
                                                const Eigen::Ref<const Vector>& step,
                                                Index first) const {
    if (is_smooth()) return {l2 * w.dot(step), l2 * step.squaredNorm()};
    double slope = 0;
    for (Index j = 0; j < w.size(); ++j)
      slope += step[j] == 0 ? 0 : of(first + j).chord(w[j], step[j]);
    return {slope, l2 > 0 ? l2 * step.squaredNorm() : 0};
  }
  void add_smooth_gradient(const Eigen::Ref<const Vector>& w, Index /*first*/,
                           Eigen::Ref<Vector> gradient) const {
    gradient += l2 * w;
  }
  void prox(Eigen::Ref<Vector> w, Index /*first*/, double step) const {
    const double threshold = step * l1;
    w = (w.array() - w.array().max(-threshold).min(threshold)) * (1 / (1 + step * l2));
  }
};

}  // namespace shardfit
