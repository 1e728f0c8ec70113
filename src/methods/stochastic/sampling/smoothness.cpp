#include "methods/stochastic/sampling/smoothness.hpp"

#include "data/random.hpp"
#include "design/row_pass.hpp"
#include "kernels/kernels.hpp"
#include "methods/base/solver.hpp"

namespace shardfit {
namespace {

double mean_over_rows(const Objective& objective, const Vector& values) {
  double sum = 0;
  for (Index i = 0; i < values.size(); ++i) {
    if (objective.share(i) > 0) sum += objective.share(i) * values[i];
  }
  return objective.communicator().sum(sum);
}

}  // namespace

Vector squared_row_norms(const Objective& objective) {
  Vector norms = scaled_norms(objective.design(), Vector::Zero(objective.columns()),
                              Vector::Ones(objective.columns()));
  if (objective.has_intercept()) norms.array() += 1;
  return norms;
}

Vector curvature_bounds(const Objective& objective, const Point& point) {
  const double bound = objective.loss().traits().smoothness;
  if (std::isfinite(bound)) return Vector::Constant(objective.own_rows(), bound);
  Vector bounds = objective.curvatures(point);
  for (Index i = 0; i < bounds.size(); ++i) {
    // A row of weight zero is no row, even where its loss overflows.
    const double at_fit = curvature_at_fit(objective.loss(), objective.target(i));
    bounds[i] = objective.share(i) > 0 ? std::max(bounds[i], at_fit) : 0;
  }
  return bounds;
}

Vector padded_curvatures(const Objective& objective, const Point& point) {
  Vector curvatures = objective.curvatures(point);
  if (objective.outputs() > 1) {
    // No eigenvalue of diag(p) - p p' exceeds twice its largest diagonal entry.
    const Eigen::Map<const Matrix> diagonals(curvatures.data(), objective.outputs(),
                                             objective.own_rows());
    curvatures = Vector(2 * diagonals.colwise().maxCoeff().transpose());
  }
  const double mean = mean_over_rows(objective, curvatures);
  if (!(mean > 1e-100)) return curvature_bounds(objective, point);
  return curvatures.array() + mean / 2;
}

double mean_smoothness(const Objective& objective, const Point& point) {
  const ColumnStatistics& columns = objective.statistics();
  const double norm =
      columns.variances.sum() + columns.means.squaredNorm() + (objective.has_intercept() ? 1 : 0);
  const double bound = objective.loss().traits().smoothness;
  if (std::isfinite(bound)) return norm * bound;
  return norm * mean_over_rows(objective, curvature_bounds(objective, point));
}

double full_smoothness(const Objective& objective, const Point& point) {
  constexpr int kMostRounds = 30;
  const Vector bounds = curvature_bounds(objective, point);
  const double intercept = objective.has_intercept() ? 1 : 0;
  const Random random(0, 0);
  Vector vector(objective.stride());
  for (Index j = 0; j < vector.size(); ++j) vector[j] = random.uniform(j) - 0.25;
  vector[objective.columns()] *= intercept;

  double length = vector.norm();
  double eigenvalue = 0;
  for (int round = 0; round < kMostRounds && length > 0; ++round) {
    const Vector unit = vector / length;
    RowPass sweep(objective.design(), 1, &unit, &vector);
    Vector factors(sweep.block_rows());
    sweep.for_each_block([&](Index first, Index count) {
      sweep.multiply(first, count, factors.data());
      for (Index i = 0; i < count; ++i)
        factors[i] *= objective.share(first + i) * bounds[first + i];
      sweep.accumulate(first, count, factors.data());
    });
    sweep.finish();
    objective.communicator().sum_in_place(vector);
    vector[objective.columns()] *= intercept;
    length = vector.stableNorm();
    const bool settled = length <= 1.0001 * eigenvalue;
    eigenvalue = length;
    if (settled) break;
  }
  return eigenvalue;
}

}  // namespace shardfit
