#pragma once

#include "objective/loss.hpp"

namespace shardfit::losses {

/// log sum_k exp(z_k) - z_y. Its derivative is p - e_y, with p the class probabilities, and its
/// second derivative diag(p) - p p'.
class Softmax final : public Loss {
 public:
  static constexpr LossTraits kTraits{.name = "softmax",
                                      .task = Task::multiclass,
                                      .smoothness = 0.5,
                                      .may_be_unbounded = true,
                                      .has_probabilities = true,
                                      .dispersion = Dispersion::one};

  explicit Softmax(Index classes) : Loss(kTraits, classes) {}

  void evaluate(const double* margins, const double* targets, Index count, double* values,
                double* derivatives) const override;
  void derivative(const double* margins, double target, double* derivatives) const override;
  void curvature(const double* margins, const double* derivatives, const double* targets,
                 Index count, double* curvatures) const override;
  [[nodiscard]] double mismatch(const double* margins, const double* derivatives,
                                const double* dual, double target) const override;
  [[nodiscard]] DualRange dual_range(double target, Index output) const override {
    return output == static_cast<Index>(target) ? DualRange{-1, 0} : DualRange{0, 1};
  }
  double prox(const double* centres, double reach, double target, double* margins,
              double* derivatives) const override;
  [[nodiscard]] double resistance(const double* change, double target) const override;
  [[nodiscard]] double rounding_error(double /*target*/) const override { return 0; }
  [[nodiscard]] double link(double share) const override;
  void expect(const double* margins, double* expected) const override;

  /// p_k from the derivative p_k - [k = y].
  static double probability(const double* derivatives, double target, Index k) {
    return derivatives[k] + (k == static_cast<Index>(target) ? 1 : 0);
  }

 private:
  /// Fills `derivatives`, and gives each row the sum of exp(z_k - max z).
  void differentiate(const double* margins, const double* targets, Index count, double* totals,
                     double* derivatives) const;
};

}  // namespace shardfit::losses
