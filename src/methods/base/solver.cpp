#include "methods/base/solver.hpp"

#include <cmath>

#include "messages/message.hpp"

namespace shardfit {

double neutral_intercept(const Objective& objective) {
  // Measured from the largest offset, no mean overflows.
  double top = -kUnbounded;
  for (Index i = 0; i < objective.own_rows(); ++i) {
    if (objective.share(i) > 0) top = std::max(top, objective.offset(i));
  }
  top = objective.loss().traits().identity_link ? 0 : objective.communicator().max(top);
  Vector expected(objective.own_rows());
  for (Index i = 0; i < expected.size(); ++i) {
    const double margin = objective.share(i) > 0 ? objective.offset(i) - top : 0;
    objective.loss().expect(&margin, &expected[i]);
  }
  const double mean = objective.mean_of(as_vector(objective.data().targets));
  const double intercept = objective.loss().link(mean / objective.mean_of(expected)) - top;
  return std::isfinite(intercept) ? intercept : 0;
}

InputError overflow_at_start(const Objective& objective, bool is_warm) {
  const Message cause = "the loss overflows at the starting point: ";
  if (is_warm) return InputError(cause + "scale the targets down, or leave out the warm start");
  const bool has_offsets = objective.communicator().any(!objective.data().offsets.empty());
  if (!has_offsets) return InputError(cause + "scale the targets down");
  return InputError(cause + say("scale the targets or the `offset` down") +
                    (objective.loss().traits().identity_link
                         ? ""
                         : say(". An offset is added to the logarithm of the mean; for a time or a "
                               "head count, use `exposure`")));
}

void Solver::start(const Objective& objective, Point& point) {
  if (point.w.size() == 0) {
    point.w.setZero(objective.size());
    // Steps come from the curvature, which without a bound may be far off at zero.
    if (objective.has_intercept() && !std::isfinite(objective.loss().traits().smoothness)) {
      point.w[objective.columns()] = neutral_intercept(objective);
    }
  }
  objective.keep_within_bounds(point.w);
  objective.evaluate(point);
}

double curvature_at_fit(const Loss& loss, double target) {
  const double margin = loss.link(target);
  double derivative = 0;
  double curvature = 0;
  loss.derivative(&margin, target, &derivative);
  loss.curvature(&margin, &derivative, &target, 1, &curvature);
  return std::isfinite(curvature) ? curvature : 0;
}

Interval range_of_l2(const Penalty& penalty) {
  if (penalty.is_uniform() || !(penalty.terms->factors.array() > 0).any()) {
    const double l2 = penalty.is_uniform() ? penalty.l2 : 0;
    return {l2, l2};
  }
  const auto factors = penalty.terms->factors.array();
  return {penalty.l2 * (factors > 0).select(factors, kUnbounded).minCoeff(),
          penalty.l2 * factors.maxCoeff()};
}

}  // namespace shardfit
