#pragma once

#include <array>

#include "objective/loss.hpp"

namespace shardfit::losses {

/// The maximum of a (z - y) - softness a^2 / 2 over the slopes a in a range. Without softness that
/// is two straight lines which meet at z = y; with it, a parabola joins them.
class LinearPieces : public Loss {
 public:
  /// The ranges are for targets of 0 or less, and for positive ones.
  LinearPieces(const LossTraits& traits, std::array<DualRange, 2> ranges)
      : Loss(traits, 1), ranges_(ranges) {}
  /// A softened form of a loss whose traits say `linear_pieces`.
  LinearPieces(const Loss& sharp, double softness);

  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override;
  void derivative(const double* margins, double target, double* derivatives) const override;
  void curvature(const double* margins, const double* derivatives, const double* targets,
                 Index count, double* curvatures) const override;
  [[nodiscard]] double mismatch(const double* margins, const double* derivatives,
                                const double* dual, double target) const override;
  [[nodiscard]] DualRange dual_range(double target, Index /*output*/) const final {
    return ranges_[target > 0 ? 1 : 0];
  }
  double prox(const double* centres, double reach, double target, double* margins,
              double* derivatives) const override;
  [[nodiscard]] double room(double derivative, double target) const override;
  [[nodiscard]] double rounding_error(double target) const override;

 private:
  /// The slope of the loss with this softness.
  [[nodiscard]] double slope(double residual, double inverse_softness, double target) const;

  std::array<DualRange, 2> ranges_;
  double softness_ = 0;
  double inverse_softness_ = std::numeric_limits<double>::max();
};

/// max(0, 1 - y z)
struct PlainHinge final : LinearPieces {
  static constexpr LossTraits kTraits{.name = "hinge",
                                      .task = Task::binary,
                                      .smoothness = std::numeric_limits<double>::infinity(),
                                      .kinked = true,
                                      .linear_pieces = true};
  PlainHinge() : LinearPieces(kTraits, {DualRange{0, 1}, DualRange{-1, 0}}) {}
};

/// max(q r, (q - 1) r), with r = y - z
struct Quantile final : LinearPieces {
  static constexpr LossTraits kTraits{
      .name = "quantile",
      .smoothness = std::numeric_limits<double>::infinity(),
      .kinked = true,
      .linear_pieces = true,
      .parameter = {
          .name = "quantile",
          .value = &Problem::quantile,
          .help = "the share of targets that the quantile loss leaves below (default 0.5)",
          .allows = [](double value) { return value > 0 && value < 1; },
          .rule = "above 0 and below 1"}};
  explicit Quantile(double q)
      : LinearPieces(kTraits, {DualRange{-q, 1 - q}, DualRange{-q, 1 - q}}) {}
};

}  // namespace shardfit::losses
