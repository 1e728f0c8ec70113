#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "data/vector.hpp"

namespace shardfit {

inline constexpr double kUnbounded = std::numeric_limits<double>::infinity();

struct Interval {
  double least = -kUnbounded;
  double most = kUnbounded;

  [[nodiscard]] double nearest(double value) const {
    return std::min(std::max(value, least), most);
  }
};

/// Moves `value` toward zero by `amount`, and no further.
inline double soft_threshold(double value, double amount) {
  return value - std::clamp(value, -amount, amount);
}

/// One coefficient's penalty, R(w) = l2/2 w^2 + l1 |w|, and infinite outside its bounds.
/// Wherever a function takes w, that is within them; only `prox` takes any.
struct ColumnPenalty {
  double l2 = 0;
  double l1 = 0;
  Interval bounds{};

  [[nodiscard]] double value(double w) const { return l2 / 2 * w * w + l1 * std::abs(w); }
  /// R'' away from zero, and so R's strong convexity.
  [[nodiscard]] double curvature() const { return l2; }
  /// The v that minimizes step R(v) + (v - w)^2 / 2.
  [[nodiscard]] double prox(double w, double step) const {
    return bounds.nearest(soft_threshold(w, step * l1) / (1 + step * l2));
  }
  /// Whether R has a corner at w, where a coefficient can rest under a range of slopes.
  [[nodiscard]] bool holds(double w) const {
    return (w == 0 && l1 > 0) || w <= bounds.least || w >= bounds.most;
  }
  /// The subdifferential of R at w.
  [[nodiscard]] Interval slopes(double w) const {
    return {w <= bounds.least ? -kUnbounded : l2 * w + (w > 0 ? l1 : -l1),
            w >= bounds.most ? kUnbounded : l2 * w + (w < 0 ? -l1 : l1)};
  }
  /// The stretch on which R is smooth that begins at w and runs in the direction of `side`.
  [[nodiscard]] Interval piece(double w, double side) const {
    if (l1 == 0) return bounds;
    if ((w != 0 ? w : side) > 0) return {std::max(bounds.least, 0.0), bounds.most};
    return {bounds.least, std::min(bounds.most, 0.0)};
  }
  /// The u at which R*(u), the maximum of u w - R(w), is finite.
  [[nodiscard]] Interval dual_range() const {
    return {l2 > 0 || bounds.least > -kUnbounded ? -kUnbounded : -l1,
            l2 > 0 || bounds.most < kUnbounded ? kUnbounded : l1};
  }
  /// The Fenchel-Young gap R(w) + R*(u) - u w, as a sum of terms that are not negative, so that
  /// a small gap keeps its digits.
  [[nodiscard]] double mismatch(double w, double u) const {
    const double held = std::clamp(u, -l1, l1);
    // Where u w - R(w) is greatest, without the bounds and with them.
    const double peak = u == held ? 0 : (u - held) / l2;
    const double best = bounds.nearest(peak);
    if (std::isinf(best)) return kUnbounded;
    const double kink = best == 0 ? held : std::copysign(l1, best);
    const double push = best == peak ? 0 : u - kink - l2 * best;
    return l2 / 2 * (w - best) * (w - best) + (l1 * std::abs(w) - kink * w) + push * (best - w);
  }
  /// The slope of R along `step` from w, with the l1 term taken by its chord to w + step.
  [[nodiscard]] double chord(double w, double step) const {
    const double side = std::copysign(l1, w + step);
    return step * (l2 * w + side) + (side * w - l1 * std::abs(w));
  }
  /// The smallest member of `loss_slope` + the subdifferential of R at w: zero at an optimum.
  [[nodiscard]] double violation(double w, double loss_slope) const {
    return loss_slope + slopes(w).nearest(-loss_slope);
  }
};

/// What sets columns apart, one entry a column. All outputs share it.
struct ColumnTerms {
  Vector factors;  ///< They multiply both strengths.
  Vector lower;
  Vector upper;
  bool bounded = false;  ///< Whether any bound is finite.
};

/// The sum of the columns' penalties, at the strengths l2 and l1. Intercepts have none.
struct Penalty {
  double l2 = 0;
  double l1 = 0;
  const ColumnTerms* terms = nullptr;  ///< Null if all factors are 1 and there are no bounds.

  /// The same factors and bounds at other strengths.
  [[nodiscard]] Penalty at(double other_l2, double other_l1) const {
    return {other_l2, other_l1, terms};
  }

  /// There may still be bounds.
  [[nodiscard]] bool is_zero() const { return l2 == 0 && l1 == 0; }
  [[nodiscard]] bool is_bounded() const { return terms != nullptr && terms->bounded; }
  [[nodiscard]] bool is_smooth() const { return l1 == 0 && !is_bounded(); }
  [[nodiscard]] bool is_uniform() const { return terms == nullptr; }

  [[nodiscard]] ColumnPenalty of(Index column) const {
    if (terms == nullptr) return uniform();
    const double factor = terms->factors[column];
    return {factor * l2, factor * l1, {terms->lower[column], terms->upper[column]}};
  }
  /// For a method whose step relies on `is_uniform`.
  [[nodiscard]] ColumnPenalty uniform() const { return {l2, l1}; }

  // These take a run of one output's coefficients, which begins at the column `first`.

  [[nodiscard]] double value(const Eigen::Ref<const Vector>& w, Index first) const {
    return (l2 > 0 ? l2 / 2 * weighted_sum(w.array().square(), first) : 0) +
           (l1 > 0 ? l1 * weighted_sum(w.array().abs(), first) : 0);
  }
  /// The sum of ColumnPenalty::chord, and the second derivative along `step`.
  [[nodiscard]] std::pair<double, double> along(const Eigen::Ref<const Vector>& w,
                                                const Eigen::Ref<const Vector>& step,
                                                Index first) const {
    const double second = l2 > 0 ? l2 * weighted_sum(step.array().square(), first) : 0;
    if (l1 == 0) return {l2 * weighted_sum(w.array() * step.array(), first), second};
    double slope = 0;
    for (Index j = 0; j < w.size(); ++j)
      slope += step[j] == 0 ? 0 : of(first + j).chord(w[j], step[j]);
    return {slope, second};
  }
  void add_smooth_gradient(const Eigen::Ref<const Vector>& w, Index first,
                           Eigen::Ref<Vector> gradient) const {
    if (terms == nullptr) {
      gradient += l2 * w;
    } else {
      gradient += l2 * terms->factors.segment(first, w.size()).cwiseProduct(w);
    }
  }
  /// With a step of 0, it only brings w within the bounds.
  void prox(Eigen::Ref<Vector> w, Index first, double step) const {
    if (terms == nullptr) {
      const double threshold = step * l1;
      w = (w.array() - w.array().max(-threshold).min(threshold)) * (1 / (1 + step * l2));
    } else {
      for (Index j = 0; j < w.size(); ++j) w[j] = of(first + j).prox(w[j], step);
    }
  }

 private:
  template <class Values>
  [[nodiscard]] double weighted_sum(const Values& values, Index first) const {
    if (terms == nullptr) return values.sum();
    return (values * terms->factors.segment(first, values.size()).array()).sum();
  }
};

}  // namespace shardfit
