#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/kernels.hpp"
#include "objective/loss.hpp"

namespace shardfit::losses {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// Builds a Loss from a class's formulas for one margin z and target y: value(z, y),
/// slope(z, y), bend(z, slope, y) and gap(z, slope, dual, y).
template <class Formulas>
class ScalarLoss : public Loss {
 public:
  ScalarLoss() : Loss(Formulas::kTraits, 1) {}

  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override {
    for (Index i = 0; i < count; ++i) {
      const double z = margins[i];
      const double y = targets[i];
      values[i] = self().value(z, y);
      derivatives[i] = self().slope(z, y);
    }
  }
  void derivative(const double* margins, double target, double* derivatives) const final {
    *derivatives = self().slope(*margins, target);
  }
  void curvature(const double* margins, const double* derivatives, const double* targets,
                 Index count, double* curvatures) const override {
    for (Index i = 0; i < count; ++i)
      curvatures[i] = self().bend(margins[i], derivatives[i], targets[i]);
  }
  [[nodiscard]] double mismatch(const double* margins, const double* derivatives,
                                const double* dual, double target) const final {
    return *dual == *derivatives ? 0 : self().gap(*margins, *derivatives, *dual, target);
  }
  double prox(const double* centres, double reach, double target, double* margins,
              double* derivatives) const final {
    if constexpr (Formulas::kTraits.quadratic || Formulas::kTraits.kinked) {
      // The slope is a clipped multiple of z - y. Found from the margin, a tiny one would have no
      // digits.
      const DualRange range = self().dual_range(target, 0);
      const double free = (*centres - target) / (reach + 1 / Formulas::kTraits.smoothness);
      *derivatives = std::min(std::max(free, range.least), range.most);
      *margins = *centres - reach * *derivatives;
      return *derivatives == free ? Formulas::kTraits.smoothness : 0;
    } else {
      return curved_prox(*centres, reach, target, *margins, *derivatives);
    }
  }

 private:
  /// Newton's method inside a bracket. The derivative rises with the margin, so the root is within
  /// the equation's error of any trial.
  double curved_prox(double centre, double reach, double target, double& z, double& slope) const {
    constexpr int kMostTrials = 100;
    double low = -kInfinity;
    double high = kInfinity;
    for (int trial = 0;; ++trial) {
      slope = self().slope(z, target);
      const double bend = self().bend(z, slope, target);
      const double error = z + reach * slope - centre;
      double move = -error / (1 + reach * bend);
      // A last short move changes the derivative by its tangent, to within its square.
      if (std::abs(move) < kShortMove) {
        z += move;
        slope += bend * move;
        return bend;
      }
      if (trial == kMostTrials) return bend;
      low = std::max(low, std::min(z, z - error));
      high = std::min(high, std::max(z, z - error));
      // An exponential that grows along the move reaches its tangent's value after the logarithm.
      if (std::abs(move) > 1 && reach * bend > 1)
        move = std::copysign(1 + std::log(std::abs(move)), move);
      z = z + move >= low && z + move <= high && (trial < 4 || trial % 2 == 1) ? z + move
                                                                               : (low + high) / 2;
    }
  }

  static constexpr double kShortMove = 1e-2;
  [[nodiscard]] const Formulas& self() const { return static_cast<const Formulas&>(*this); }
};

/// q log(q / p) - q + p, given p and log p. Near p it uses the bound (q - p)^2 / p.
inline double divergence(double q, double p, double log_p) {
  if (q < 0) return kInfinity;
  if (std::abs(q - p) < 0.01 * p) return (q - p) * (q - p) / p;
  return (q > 0 ? q * (std::log(q) - log_p) : 0) - q + p;
}

/// (z - y)^2 / 2
struct Squared final : ScalarLoss<Squared> {
  static constexpr LossTraits kTraits{
      .name = "squared", .quadratic = true, .dispersion = Dispersion::estimated};

  static double value(double z, double y) { return (z - y) * (z - y) / 2; }
  static double slope(double z, double y) { return z - y; }
  static double bend(double /*z*/, double /*slope*/, double /*y*/) { return 1; }
  static double gap(double /*z*/, double slope, double dual, double /*y*/) {
    return value(slope, dual);
  }
  [[nodiscard]] double room(double /*slope*/, double /*y*/) const override { return 1; }
  [[nodiscard]] double rounding_error(double y) const override { return 1e-26 * y * y; }
};

/// r^2 / 2 for |r| <= delta, else delta (|r| - delta / 2), with r = z - y
struct Huber final : ScalarLoss<Huber> {
  static constexpr LossTraits kTraits{
      .name = "huber",
      .kinked = true,
      .parameter = {.name = "delta",
                    .value = &Problem::delta,
                    .help = "where the huber loss turns linear (default 1)",
                    .allows = [](double value) { return value > 0; },
                    .rule = "positive"}};
  explicit Huber(double threshold) : delta(threshold) {}
  double delta;

  [[nodiscard]] double value(double z, double y) const {
    return slope(z, y) * (z - y - slope(z, y) / 2);
  }
  [[nodiscard]] double slope(double z, double y) const { return std::clamp(z - y, -delta, delta); }
  [[nodiscard]] double bend(double /*z*/, double slope, double /*y*/) const {
    return std::abs(slope) < delta ? 1 : 0;
  }
  [[nodiscard]] double gap(double z, double slope, double dual, double y) const {
    return std::abs(dual) > delta ? kInfinity : (slope - dual) * (z - y - (slope + dual) / 2);
  }
  [[nodiscard]] DualRange dual_range(double /*y*/, Index /*output*/) const override {
    return {-delta, delta};
  }
  [[nodiscard]] double room(double slope, double /*y*/) const override {
    return delta - std::abs(slope);
  }
  [[nodiscard]] double rounding_error(double y) const override { return value(1e-13 * y, 0) * 2; }
};

/// exp(z) - y z + y log y - y
struct Poisson final : ScalarLoss<Poisson> {
  static constexpr LossTraits kTraits{.name = "poisson",
                                      .smoothness = kInfinity,
                                      .may_be_unbounded = true,
                                      .identity_link = false,
                                      .targets = {.least = 0, .words = " of 0 or more"},
                                      .dispersion = Dispersion::one};

  /// With t = z - log y. Near a fit the terms cancel, and huge counts would leave no digits.
  static double value_given(double slope, double t, double y) {
    constexpr double kNearFit = 1e-3;
    const double series = y * t * t * (1.0 / 2 + t * (1.0 / 6 + t * (1.0 / 24 + t / 120)));
    return std::abs(t) < kNearFit && y > 0 ? series : std::max(slope - y * t, 0.0);
  }
  static double value(double z, double y) {
    return value_given(slope(z, y), y > 0 ? z - std::log(y) : 0, y);
  }
  static double slope(double z, double y) { return std::exp(z) - y; }
  static double bend(double /*z*/, double slope, double y) { return slope + y; }
  static double gap(double z, double slope, double dual, double y) {
    return divergence(dual + y, slope + y, z);
  }
  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override {
    constexpr double kTiny = std::numeric_limits<double>::min();
    std::copy_n(margins, count, derivatives);
    kernels::exp(derivatives, count);
    for (Index i = 0; i < count; ++i) values[i] = std::max(targets[i], kTiny);
    kernels::log(values, count);
    for (Index i = 0; i < count; ++i) {
      derivatives[i] -= targets[i];
      values[i] = value_given(derivatives[i], margins[i] - values[i], targets[i]);
    }
  }
  [[nodiscard]] DualRange dual_range(double y, Index /*output*/) const override {
    return {.least = -y};
  }
  [[nodiscard]] double room(double slope, double y) const override { return slope + y; }
  [[nodiscard]] double resistance(const double* change, double y) const override {
    return y > 0 ? std::abs(*change) : *change;
  }
  [[nodiscard]] double rounding_error(double y) const override { return 1e-20 * y; }
  [[nodiscard]] double link(double mean) const override {
    return std::log(mean > 0 ? mean : 1e-30);
  }
  void expect(const double* margins, double* expected) const override {
    *expected = std::exp(*margins);
  }
};

/// log(1 + exp(-y z))
struct Logistic final : ScalarLoss<Logistic> {
  static constexpr LossTraits kTraits{.name = "logistic",
                                      .task = Task::binary,
                                      .smoothness = 0.25,
                                      .may_be_unbounded = true,
                                      .has_probabilities = true,
                                      .dispersion = Dispersion::one};

  static double value(double z, double y) {
    return std::max(-y * z, 0.0) + std::log1p(std::exp(-std::abs(z)));
  }
  static double slope(double z, double y) { return -y / (1 + std::exp(y * z)); }
  static double bend(double /*z*/, double slope, double /*y*/) {
    return std::abs(slope) * (1 - std::abs(slope));
  }
  /// The Kullback-Leibler divergence between two probabilities of a miss, at most their chi square.
  static double gap(double z, double slope, double dual, double y) {
    const double p = -y * slope;
    const double q = -y * dual;
    if (std::abs(q - p) < 0.01 * p * (1 - p)) return (q - p) * (q - p) / (p * (1 - p));
    return divergence(q, p, -value(-z, y)) + divergence(1 - q, 1 - p, -value(z, y));
  }
  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override {
    kernels::logistic(margins, targets, count, values, derivatives);
  }
  double evaluate_sum(const double* margins, const double* targets, Index count,
                      double* derivatives) const override {
    return kernels::logistic_sum(margins, targets, count, derivatives);
  }
  [[nodiscard]] DualRange dual_range(double y, Index /*output*/) const override {
    return y > 0 ? DualRange{-1, 0} : DualRange{0, 1};
  }
  [[nodiscard]] double room(double slope, double y) const override { return bend(0, slope, y); }
  [[nodiscard]] double resistance(const double* change, double y) const override {
    return -y * *change;
  }
  [[nodiscard]] double rounding_error(double /*y*/) const override { return 0; }
  [[nodiscard]] double link(double mean) const override {
    return std::clamp(2 * std::atanh(mean), -40.0, 40.0);
  }
  void expect(const double* margins, double* expected) const override {
    expected[0] = 1 / (1 + std::exp(*margins));
    expected[1] = 1 / (1 + std::exp(-*margins));
  }
};

/// With t = 1 - y z: 0 for t <= 0, then t^2 until its slope reaches `Formulas::kSteepest`,
/// then linear.
template <class Formulas>
struct Hinge : ScalarLoss<Formulas> {
  static double steepness(double z, double y) {
    // Without a branch, which the rows' two sides of the kink would mispredict.
    const double t = 1 - y * z;
    return std::min(t + std::abs(t), Formulas::kSteepest);
  }
  static double value(double z, double y) {
    return steepness(z, y) * (1 - y * z - steepness(z, y) / 4);
  }
  static double slope(double z, double y) { return -y * steepness(z, y); }
  static double bend(double /*z*/, double slope, double /*y*/) {
    return 2 * static_cast<int>((slope != 0) & (std::abs(slope) < Formulas::kSteepest));
  }
  static double gap(double z, double slope, double dual, double y) {
    const double own = -y * slope;
    const double other = -y * dual;
    if (other < 0 || other > Formulas::kSteepest) return kInfinity;
    return (own - other) * (1 - y * z - (own + other) / 4);
  }
  [[nodiscard]] DualRange dual_range(double y, Loss::Index /*output*/) const override {
    return y > 0 ? DualRange{-Formulas::kSteepest, 0} : DualRange{0, Formulas::kSteepest};
  }
  [[nodiscard]] double room(double slope, double /*y*/) const override {
    return std::min(std::abs(slope), Formulas::kSteepest - std::abs(slope));
  }
};

struct SquaredHinge final : Hinge<SquaredHinge> {
  static constexpr LossTraits kTraits{
      .name = "squared-hinge", .task = Task::binary, .smoothness = 2, .kinked = true};
  static constexpr double kSteepest = kInfinity;
};

struct HuberHinge final : Hinge<HuberHinge> {
  static constexpr LossTraits kTraits{
      .name = "huber-hinge", .task = Task::binary, .smoothness = 2, .kinked = true};
  static constexpr double kSteepest = 1;
};

/// 1 / (1 + exp(y z)). It is not convex, so it has no dual, and `bend` is the size of its
/// second derivative, at most 1 / (6 sqrt 3).
struct Sigmoid final : ScalarLoss<Sigmoid> {
  static constexpr LossTraits kTraits{
      .name = "sigmoid", .task = Task::binary, .smoothness = 0.0963, .convex = false};

  static double value(double z, double y) { return 1 / (1 + std::exp(y * z)); }
  static double slope(double z, double y) { return -y * value(z, y) * value(-z, y); }
  static double bend(double /*z*/, double slope, double /*y*/) {
    return std::abs(slope) * std::sqrt(std::max(1 - 4 * std::abs(slope), 0.0));
  }
  static double gap(double /*z*/, double /*slope*/, double /*dual*/, double /*y*/) {
    return kInfinity;
  }
};

}  // namespace shardfit::losses
