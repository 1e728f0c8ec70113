#include "methods/newton/hessian/explicit_hessian.hpp"

#include "methods/newton/hessian/sampled_hessian.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {

void ExplicitHessian::build(const Curvature& curvature, const Coordinates& coordinates,
                            const RowSample& sample, bool precise, bool blind) {
  if (precise) {
    sample_hessian(objective_, curvature, coordinates, sample, matrix_);
  } else {
    Eigen::MatrixXf single;
    sample_hessian(objective_, curvature, coordinates, sample, single);
    matrix_ = single.cast<double>();
  }
  sum_lower_triangles(objective_.communicator(), matrix_, 0);
  if (!objective_.communicator().is_root()) {
    matrix_.resize(0, 0);
    return;
  }
  complete_hessian(objective_, coordinates, blind, matrix_);
  // Above the matrix's rounding, so that it is positive definite on collinear columns too.
  matrix_.diagonal() *= 1 + (precise ? 1e-12 : 1e-5);
  matrix_.triangularView<Eigen::StrictlyUpper>() = matrix_.transpose();
}

void ExplicitHessian::learn(const Vector& step, const Vector& gradient_change) {
  if (!objective_.communicator().is_root()) return;
  const Vector bent = matrix_ * step;
  const double expected = step.dot(bent);
  const double seen = step.dot(gradient_change);
  // Far from what the matrix predicts, the change is rounding or a flat stretch of the loss.
  if (!(seen > 0.05 * expected && seen < 1e3 * expected)) return;
  for (Index v = 0; v < matrix_.cols(); ++v) {
    matrix_.col(v) += gradient_change * (gradient_change[v] / seen) - bent * (bent[v] / expected);
  }
}

void ExplicitHessian::solve(double accuracy, LassoSubproblem& problem) const {
  if (objective_.communicator().is_root()) solve_lasso(matrix_, accuracy, problem);
  objective_.communicator().broadcast(problem.position);
}

void ExplicitHessian::state(Archive& archive) {
  Vector values = matrix_.reshaped();
  archive.vector("hessian", values, Placement::root);
  if (!archive.loading()) return;
  const Index size = std::llround(std::sqrt(static_cast<double>(values.size())));
  matrix_ = values.reshaped(size, size);
}

}  // namespace shardfit::newton
