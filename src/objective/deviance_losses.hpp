#pragma once

#include <array>
#include <optional>

#include "objective/scalar_losses.hpp"

/// Half the unit deviances of the families that generalized linear models add to poisson.
namespace shardfit::losses {

/// Rows that are worked on at a time, in arrays on the stack.
constexpr Loss::Index kRunRows = 128;
/// Stands in for 0 under a logarithm.
constexpr double kNearZero = 1e-300;

/// A bound on the mismatch of a dual value `move` away from the slope, where it is nearly exact.
/// It holds since in all these losses the third derivative is no larger than the second.
inline std::optional<double> near_gap(double move, double bend) {
  if (!(std::abs(move) < 0.1 * bend)) return std::nullopt;
  return move / (bend - std::abs(move)) * move / 2;
}

/// log(1 + exp(u))
inline double softplus(double u) { return Logistic::value(u, -1); }

/// What the losses of a mean mu = exp(z) share.
template <class Formulas>
struct LogLink : ScalarLoss<Formulas> {
  [[nodiscard]] double link(double mean) const override {
    return std::log(mean > 0 ? mean : 1e-30);
  }
  void expect(const double* margins, double* expected) const override {
    *expected = std::exp(*margins);
  }
  [[nodiscard]] double resistance(const double* change, double y) const override {
    return y > 0 ? std::abs(*change) : *change;
  }
};

/// r - log r - 1, with r = y / mu
struct Gamma final : LogLink<Gamma> {
  static constexpr LossTraits kTraits{
      .name = "gamma",
      .smoothness = kInfinity,
      .identity_link = false,
      .targets = {.least = kNearZero, .words = " above 0; the tweedie loss takes zeros too"},
      .dispersion = Dispersion::estimated};

  static double value(double z, double y) { return -slope(z, y) - (std::log(y) - z); }
  static double slope(double z, double y) { return 1 - y * std::exp(-z); }
  static double bend(double /*z*/, double slope, double /*y*/) { return 1 - slope; }
  static double gap(double z, double slope, double dual, double y) {
    if (const auto near = near_gap(dual - slope, 1 - slope)) return *near;
    return divergence(1 - dual, 1 - slope, std::log(y) - z);
  }
  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override {
    std::copy_n(targets, count, values);
    kernels::log(values, count);
    for (Index i = 0; i < count; ++i) derivatives[i] = values[i] -= margins[i];
    kernels::exp(derivatives, count);
    for (Index i = 0; i < count; ++i) {
      derivatives[i] = 1 - derivatives[i];
      values[i] = std::max(-derivatives[i] - values[i], 0.0);
    }
  }
  [[nodiscard]] DualRange dual_range(double /*y*/, Index /*output*/) const override {
    return {.most = 1};
  }
  [[nodiscard]] double room(double slope, double /*y*/) const override { return 1 - slope; }
  [[nodiscard]] double rounding_error(double /*y*/) const override { return 1e-14; }
};

/// (mu^a - y^a) / a + (y mu^-b - y^a) / b, with a = 2 - power and b = power - 1, both above 0.
/// The first term rises with z and the second falls.
struct Tweedie final : LogLink<Tweedie> {
  static constexpr LossTraits kTraits{
      .name = "tweedie",
      .smoothness = kInfinity,
      .may_be_unbounded = true,
      .identity_link = false,
      .targets = {.least = 0, .words = " of 0 or more"},
      .parameter = {.name = "power",
                    .value = &Problem::power,
                    .help = "for tweedie: the variance is the mean to this power, from 1, which is "
                            "poisson, to 2, which is gamma (default 1.5)",
                    .allows = [](double value) { return value >= 1 && value <= 2; },
                    .rule = "from 1 to 2"},
      .dispersion = Dispersion::estimated};
  explicit Tweedie(double power) : a(2 - power), b(power - 1) {}
  double a;
  double b;

  [[nodiscard]] double rising(double z) const { return std::exp(a * z); }
  [[nodiscard]] double falling(double z, double y) const {
    return y > 0 ? y * std::exp(-b * z) : 0;
  }

  [[nodiscard]] double value(double z, double y) const {
    if (y == 0) return rising(z) / a;
    const double t = z - std::log(y);
    return std::pow(y, a) * (std::expm1(a * t) / a + std::expm1(-b * t) / b);
  }
  [[nodiscard]] double slope(double z, double y) const { return rising(z) - falling(z, y); }
  [[nodiscard]] double bend(double z, double slope, double /*y*/) const {
    return rising(z) - b * slope;
  }
  [[nodiscard]] double gap(double z, double slope, double dual, double y) const;
  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override;
  void curvature(const double* margins, const double* derivatives, const double* /*targets*/,
                 Index count, double* curvatures) const override {
    for (Index i = 0; i < count; ++i) curvatures[i] = a * margins[i];
    kernels::exp(curvatures, count);
    // A mean that overflows under a slope of zero is that of a row without weight.
    for (Index i = 0; i < count; ++i) {
      const bool is_no_row = derivatives[i] == 0 && !(curvatures[i] < kInfinity);
      curvatures[i] = is_no_row ? 0 : curvatures[i] - b * derivatives[i];
    }
  }
  [[nodiscard]] DualRange dual_range(double y, Index /*output*/) const override {
    return {.least = y > 0 ? -kInfinity : 0};
  }
  /// About the curvature that goes with the slope.
  [[nodiscard]] double room(double slope, double y) const override {
    return std::max({a * slope, -b * slope, y > 0 ? std::pow(y, a) : 0});
  }
  [[nodiscard]] double rounding_error(double y) const override { return 1e-13 * std::pow(y, a); }
  [[nodiscard]] double link(double mean) const override {
    return mean > 0 ? std::log(mean) : std::log(1e-100) / a;
  }
};

/// The loss of y successes and k failures at the log odds u = z + shift:
/// y softplus(-u) + k softplus(u), less its minimum. The class gives `failures(y)` and `shift`.
template <class Formulas, class Base>
struct Trials : Base {
  using Index = Loss::Index;

  [[nodiscard]] double value(double z, double y) const {
    double result = 0;
    double unused = 0;
    evaluate(&z, &y, 1, &result, &unused);
    return result;
  }
  [[nodiscard]] double slope(double z, double y) const {
    const double u = z + own().shift;
    const double rarer = 1 / (1 + std::exp(std::abs(u)));
    return slope_given(u, rarer, y);
  }
  [[nodiscard]] double bend(double /*z*/, double slope, double y) const {
    const double k = own().failures(y);
    return std::max((slope + y) / (y + k) * (k - slope), 0.0);
  }
  [[nodiscard]] double gap(double z, double slope, double dual, double y) const {
    if (const auto near = near_gap(dual - slope, bend(z, slope, y))) return *near;
    const double k = own().failures(y);
    const double u = z + own().shift;
    const double log_total = std::log(y + k);
    return divergence(dual + y, slope + y, log_total - softplus(-u)) +
           divergence(k - dual, k - slope, log_total - softplus(u));
  }
  // With e = softplus(-|u|), the loss is (y + k) e + y max(-u, 0) + k max(u, 0): no large terms
  // cancel, even for huge counts. Its minimum is the same at u = log(y / k).
  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const final {
    // NOLINTBEGIN(*-member-init): filled before they are read.
    std::array<double, 2 * kRunRows> odds;
    std::array<double, 2 * kRunRows> signs;
    std::array<double, 2 * kRunRows> tails;
    std::array<double, 2 * kRunRows> slopes;
    // NOLINTEND(*-member-init)
    for (Index first = 0; first < count; first += kRunRows) {
      const Index n = std::min(kRunRows, count - first);
      const double* y = targets + first;
      for (Index i = 0; i < n; ++i) {
        odds[i] = margins[first + i] + own().shift;
        odds[n + i] = std::clamp(y[i] / own().failures(y[i]), kNearZero, 1 / kNearZero);
      }
      kernels::log(&odds[n], n);
      for (Index i = 0; i < 2 * n; ++i) signs[i] = std::copysign(1.0, odds[i]);
      kernels::logistic(odds.data(), signs.data(), 2 * n, tails.data(), slopes.data());
      for (Index i = 0; i < n; ++i) {
        const double k = own().failures(y[i]);
        const auto whole = [&](Index at) {
          return (y[i] + k) * tails[at] + odds[at] * (odds[at] > 0 ? k : -y[i]);
        };
        values[first + i] = std::max(whole(i) - whole(n + i), 0.0);
        derivatives[first + i] = slope_given(odds[i], std::abs(slopes[i]), y[i]);
      }
    }
  }
  [[nodiscard]] DualRange dual_range(double y, Index /*output*/) const final {
    return {-y, own().failures(y)};
  }
  [[nodiscard]] double room(double slope, double y) const final { return bend(0, slope, y); }
  [[nodiscard]] double resistance(const double* change, double y) const final {
    if (y == 0) return *change;
    return own().failures(y) == 0 ? -*change : std::abs(*change);
  }
  [[nodiscard]] double rounding_error(double y) const final {
    const double k = own().failures(y);
    if (y == 0 || k == 0) return 0;
    return 1e-14 * std::min(y, k) * (1 + std::abs(std::ilogb(y / k)) / 2.0);
  }

 private:
  [[nodiscard]] const Formulas& own() const { return static_cast<const Formulas&>(*this); }
  /// `rarer` is the probability of the less likely outcome.
  [[nodiscard]] double slope_given(double u, double rarer, double y) const {
    const double k = own().failures(y);
    return u > 0 ? k - (y + k) * rarer : (y + k) * rarer - y;
  }
};

/// A count is y successes before 1/a failures, at the odds a mu.
struct NegativeBinomial final : Trials<NegativeBinomial, LogLink<NegativeBinomial>> {
  static constexpr LossTraits kTraits{
      .name = "negative-binomial",
      .smoothness = kInfinity,
      .may_be_unbounded = true,
      .identity_link = false,
      .targets = {.least = 0, .words = " of 0 or more"},
      .parameter = {.name = "overdispersion",
                    .value = &Problem::overdispersion,
                    .help = "for negative-binomial: the variance is mu + X mu^2 (default 1)",
                    .allows = [](double value) { return value > 0; },
                    .rule = "positive"},
      .dispersion = Dispersion::one};
  explicit NegativeBinomial(double a) : shift(std::log(a)), size(1 / a) {}
  double shift;
  double size;

  [[nodiscard]] double failures(double /*y*/) const { return size; }
};

/// A share y of successes, and 1 - y of failures.
struct Binomial final : Trials<Binomial, ScalarLoss<Binomial>> {
  static constexpr LossTraits kTraits{
      .name = "binomial",
      .smoothness = 0.25,
      .may_be_unbounded = true,
      .identity_link = false,
      .targets = {.least = 0,
                  .most = 1,
                  .words = " from 0 to 1: the share of successes, with the trials as weights. The "
                           "logistic loss takes any two labels"},
      .dispersion = Dispersion::one};
  double shift = 0;

  static double failures(double y) { return 1 - y; }
  [[nodiscard]] double link(double mean) const override {
    return std::clamp(std::log(mean / std::max(1 - mean, 0.0)), -40.0, 40.0);
  }
  void expect(const double* margins, double* expected) const override {
    *expected = 1 / (1 + std::exp(-*margins));
  }
};

}  // namespace shardfit::losses
