#include "methods/newton/sample_shift.hpp"

#include "kernels/prefetch.hpp"

namespace shardfit::newton {

DualShift shift_sample(const Objective& objective, const Point& point, const Curvature& curvature,
                       const Preconditioner& factor, const RowSample& sample) {
  const Index count = std::ssize(sample.rows);
  const Index columns = objective.columns();
  DualShift shift{sample.rows, Vector::Zero(count), Vector::Zero(objective.size())};

  // Adds the sample's Hessian, without l2, times `step` to the product, and returns that.
  const auto move = [&](const Vector& step) {
    Vector product = Vector::Zero(objective.size());
    for (Index t = 0; t < count; ++t) {
      if (t + 4 < count) prefetch_row(row_of(objective.rows(), sample.rows[t + 4]));
      const Index i = sample.rows[t];
      if (objective.share(i) == 0) continue;
      const Row row = row_of(objective.rows(), i);
      const double change =
          sample.weights[t] * curvature.at(i, 0) * (kernels::dot(row, step.data()) + step[columns]);
      shift.changes[t] += change / objective.share(i);
      kernels::add_row(row, change, product.data());
      if (objective.has_intercept()) product[columns] += change;
    }
    objective.communicator().sum_in_place(product);
    shift.product += product;
    return product;
  };

  // The second round mends the factor's rounding.
  Vector residual = objective.smooth_gradient(point);
  for (int round = 0; round < 2; ++round) {
    Vector step = -residual;
    factor.solve(step);
    objective.communicator().gather_shares(as_span(step));
    residual += move(step);
    residual.head(columns) += objective.penalty().l2 * step.head(columns);
  }
  if (!objective.has_intercept()) return shift;

  // With an intercept the dual values must sum to zero exactly.
  double bend = 0;
  for (Index t = 0; t < count; ++t) bend += sample.weights[t] * curvature.at(sample.rows[t], 0);
  bend = objective.communicator().sum(bend);
  if (bend > 0) move(-residual[columns] / bend * Vector::Unit(objective.size(), columns));
  return shift;
}

}  // namespace shardfit::newton
