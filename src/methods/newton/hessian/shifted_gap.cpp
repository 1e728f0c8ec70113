#include "methods/newton/hessian/hessian.hpp"
#include "objective/dual_balance.hpp"

namespace shardfit::newton {

// A sampled row moves for all that it stands for, and the gap grows with the square of a move.
bool Hessian::shift_pays(double decrement, double estimate, double goal) const {
  constexpr double kCheapSample = 0.2;  // Reading so few rows costs less than the plain gap's pass.
  const double fraction =
      static_cast<double>(recipe_.rows) / static_cast<double>(workspace_.objective.total_rows());
  return workspace_.choices.has(Device::shifted_gap) && decrement < goal * fraction &&
         (fraction < kCheapSample || estimate > goal);
}

Hessian Hessian::of_its_rows_alone() const {
  Hessian alone = *this;
  alone.keeps_sample_ = true;
  for (std::size_t t = 0; t < sample_.rows.size(); ++t) {
    alone.sample_.weights[t] = workspace_.objective.share(sample_.rows[t]);
  }
  return alone;
}

double Hessian::shifted_gap(const Point& point, double goal, bool thorough,
                            const Solve& solve) const {
  const Objective& objective = workspace_.objective;
  const Index width = objective.outputs();
  const RowSample sample = is_kept() ? draw(0) : sample_;
  const Index count = std::ssize(sample.rows);
  DualShift shift{Vector::Zero(point.derivatives.size()), Vector::Zero(objective.size())};
  Vector gradient = point.gradient;
  Vector change(width);
  Vector duals(width);
  RowReader reader(objective.design());
  // Each round mends the rounding of the one before, and what the dual's domain cut off.
  constexpr int kRounds = 3;
  for (int round = 0; round < (thorough ? 2 : 1) * kRounds; ++round) {
    const Vector step = solve(gradient);
    Vector product = Vector::Zero(objective.size());
    for (Index t = 0; t < count; ++t) {
      if (t + 4 < count) objective.design().prefetch(sample.rows[t + 4]);
      const Index i = sample.rows[t];
      if (objective.share(i) == 0) continue;
      const Row row = reader[i];
      for (Index k = 0; k < width; ++k) {
        const double* own = step.data() + k * objective.stride();
        change[k] = kernels::dot(row, own) + own[objective.columns()];
      }
      workspace_.curvature.apply(i, change.data());
      change *= sample.weights[t] / objective.share(i);
      duals = point.derivatives.segment(i * width, width) + shift.changes.segment(i * width, width);
      shorten_to_domain(objective.loss(), objective.target(i), duals.data(), change.data());
      for (Index k = 0; k < width; ++k) {
        double* own = product.data() + k * objective.stride();
        shift.changes[i * width + k] += change[k];
        kernels::add_row(row, objective.share(i) * change[k], own);
        if (objective.has_intercept()) own[objective.columns()] += objective.share(i) * change[k];
      }
    }
    workspace_.communicator.sum_in_place(product);
    gradient += product;
    if (!thorough && penalty_gap(objective, point.w, gradient) < goal / 2) break;
  }
  shift.product = std::move(gradient);
  return duality_gap(objective, point, std::move(shift), thorough);
}

}  // namespace shardfit::newton
