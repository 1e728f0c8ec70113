#include "methods/newton/sample_shift.hpp"

#include "kernels/prefetch.hpp"
#include "methods/newton/hessian/preconditioner.hpp"

namespace shardfit::newton {

std::optional<DualShift> shift_sample(const Objective& objective, const Point& point,
                                      const Curvature& curvature, const std::vector<Index>& rows,
                                      bool precise) {
  // Each row stands for itself alone. Weighted to stand for others, the few rows of a rare column
  // would be moved out of the dual's domain.
  const Index count = std::ssize(rows);
  RowSample sample{rows, std::vector<double>(count)};
  Vector bends(count);
  for (Index t = 0; t < count; ++t) {
    sample.weights[t] = objective.share(rows[t]);
    bends[t] = sample.weights[t] > 0 ? curvature.at(rows[t], 0) : 0;
  }
  Plan plan{.kind = Kind::factor, .precise = precise};
  const auto factor = make_factor(
      objective, curvature, {[&](Index /*block*/) -> const RowSample& { return sample; }}, plan);
  if (!factor) return std::nullopt;

  const Index columns = objective.columns();
  DualShift shift{rows, Vector::Zero(count), Vector::Zero(objective.size())};
  // Adds the rows' Hessian, without l2, times `step` to the product, and returns that.
  const auto move = [&](const Vector& step) {
    Vector product = Vector::Zero(objective.size());
    for (Index t = 0; t < count; ++t) {
      if (t + 4 < count) prefetch_row(row_of(objective.rows(), rows[t + 4]));
      if (bends[t] == 0) continue;
      const Row row = row_of(objective.rows(), rows[t]);
      const double change = bends[t] * (kernels::dot(row, step.data()) + step[columns]);
      shift.changes[t] += change;
      kernels::add_row(row, sample.weights[t] * change, product.data());
      if (objective.has_intercept()) product[columns] += sample.weights[t] * change;
    }
    objective.communicator().sum_in_place(product);
    shift.product += product;
    return product;
  };

  // The second round mends the factor's rounding.
  Vector residual = objective.smooth_gradient(point);
  for (int round = 0; round < 2; ++round) {
    Vector step = -residual;
    factor->solve(step);
    objective.communicator().gather_shares(as_span(step));
    residual += move(step);
    residual.head(columns) += objective.penalty().l2 * step.head(columns);
  }
  if (!objective.has_intercept()) return shift;

  // With an intercept the dual values must sum to zero exactly.
  const double bend = objective.communicator().sum(as_vector(sample.weights).dot(bends));
  if (bend > 0) move(-residual[columns] / bend * Vector::Unit(objective.size(), columns));
  return shift;
}

}  // namespace shardfit::newton
