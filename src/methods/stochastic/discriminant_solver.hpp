#pragma once

#include "methods/base/solver.hpp"
#include "methods/stochastic/sampling/row_stream.hpp"
#include "objective/discriminant.hpp"

namespace shardfit {

/// Q-SVRG on the systems of discriminant analysis, all classes at once. All calls are collective.
class DiscriminantSolver {
 public:
  /// Reads --step and --epoch-length. The arguments must outlive it.
  DiscriminantSolver(const SolverContext& context, const Discriminant& systems);

  void start(const Matrix& solutions);
  /// False if the epoch diverged, which leaves the solutions as they were.
  bool epoch();
  void state(Archive& archive);

  [[nodiscard]] const Matrix& solutions() const { return solutions_; }
  /// mean_k - mean - (S + l2 I) w_k
  [[nodiscard]] const Matrix& residuals() const { return residuals_; }
  /// The sum over the classes of w_k'(S + l2 I) w_k / 2 - w_k.(mean_k - mean).
  [[nodiscard]] double value() const { return value_of(solutions_, residuals_); }
  [[nodiscard]] double passes() const { return passes_; }

 private:
  /// A change of the solutions, and S + l2 I times it.
  struct Move {
    Matrix change;
    Matrix image;
  };

  [[nodiscard]] double value_of(const Matrix& solutions, const Matrix& residuals) const;
  [[nodiscard]] Matrix averaged_steps();
  [[nodiscard]] Matrix subspace_step(const Matrix& average);

  const Objective& objective_;
  const Discriminant& systems_;
  bool local_;
  Step step_;
  double epoch_length_;
  RowSampler sampler_;
  RowStream rows_;
  Vector stiffness_;  ///< D l2, and the local mode's damping.

  Matrix solutions_;
  Matrix residuals_;
  std::vector<Move> moves_;  ///< The averaged step, the scaled residual, the last moves by age.
  Index epochs_ = 0;
  double passes_ = 0;
};

}  // namespace shardfit
