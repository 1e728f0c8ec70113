// Coordinate descent finds the nonzeros quickly but crawls on collinear columns; a Newton step on
// the nonzeros does the opposite. They take turns, at about equal cost.
#include "methods/newton/hessian/lasso_subproblem.hpp"

#include <vector>

#include "kernels/blas.hpp"
#include "kernels/kernels.hpp"

namespace shardfit::newton {
namespace {

void add_hessian_column(const Matrix& hessian, Index v, double factor, Vector& sum) {
  kernels::add_row({.values = hessian.col(v).data(), .size = static_cast<std::int32_t>(sum.size())},
                   factor, sum.data());
}

void sweep_coordinates(const Matrix& hessian, LassoSubproblem& problem) {
  for (Index v = 0; v < hessian.rows(); ++v) {
    const double before = problem.position[v];
    const double after = soft_threshold(before - problem.gradient[v] / hessian(v, v),
                                        problem.thresholds[v] / hessian(v, v));
    if (after == before) continue;
    problem.position[v] = after;
    add_hessian_column(hessian, v, after - before, problem.gradient);
  }
}

std::vector<Index> free_variables(const LassoSubproblem& problem) {
  std::vector<Index> face;
  for (Index v = 0; v < problem.position.size(); ++v) {
    if (problem.position[v] != 0 || problem.thresholds[v] == 0) face.push_back(v);
  }
  return face;
}

/// True if the step ended at the minimum over the nonzeros, or none could be taken.
bool step_on_face(const Matrix& hessian, LassoSubproblem& problem) {
  const std::vector<Index> face = free_variables(problem);
  Matrix factor = hessian(face, face);
  if (!blas::cholesky(factor)) return true;
  Vector solution = -problem.residual()(face);
  blas::solve_cholesky(factor, solution);
  Vector direction = Vector::Zero(hessian.rows());
  direction(face) = solution;

  // Up to the first zero the step is sure to gain; a longer, clipped one may gain more.
  double sure = 1;
  for (const Index v : face) {
    if (problem.thresholds[v] > 0 && direction[v] * problem.position[v] < 0) {
      sure = std::min(sure, -problem.position[v] / direction[v] * (1 + 1e-12));
    }
  }
  for (const double t : {1.0, std::sqrt(sure), sure}) {
    const Vector step = problem.clipped_step(direction, t);
    Vector bent = Vector::Zero(step.size());
    for (const Index v : face) add_hessian_column(hessian, v, step[v], bent);
    if (problem.try_step(step, bent)) return sure == 1;
  }
  return true;
}

}  // namespace

void solve_lasso(const Matrix& hessian, double accuracy, LassoSubproblem& problem) {
  constexpr int kMostFaceSteps = 4;
  // The rounds on a large matrix must not take more than seconds.
  const double rounds =
      std::clamp(4e10 / std::pow(static_cast<double>(hessian.rows()), 3), 2.0, 50.0);
  const double goal = accuracy * problem.residual().norm();
  const LassoSubproblem start = problem;
  double last_gain = 0;
  for (int round = 0; round < rounds; ++round) {
    const Index sweeps = 5 + std::ssize(free_variables(problem)) / 50;
    for (Index sweep = 0; sweep < sweeps; ++sweep) {
      sweep_coordinates(hessian, problem);
      if (problem.residual().norm() <= goal) return;
    }
    for (int step = 0; step < kMostFaceSteps; ++step) {
      if (step_on_face(hessian, problem)) break;
    }
    const double gain =
        start.thresholds.dot(start.position.cwiseAbs() - problem.position.cwiseAbs()) -
        (start.gradient + problem.gradient).dot(problem.position - start.position) / 2;
    if (gain < 1.01 * last_gain) return;
    last_gain = gain;
  }
}

}  // namespace shardfit::newton
