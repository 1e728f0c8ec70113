#include "methods/newton/start.hpp"

#include "methods/base/solver.hpp"
#include "methods/newton/hessian/hessian.hpp"

namespace shardfit::newton {
namespace {

/// The usual cold start is left if its F is this multiple of the one that offsets call for.
constexpr double kWorseStart = 10;
/// A warm start is left if its F is this multiple of a cold one's.
constexpr double kHopelessStart = 1e8;
/// Beyond these log odds, the best intercept alone is a start with too little curvature.
constexpr double kRareLogOdds = 2.5;

Vector null_margins(const Objective& objective, const Vector& intercepts) {
  Vector margins = intercepts.replicate(objective.own_rows(), 1);
  objective.add_offsets(0, objective.own_rows(), margins.data());
  return margins;
}

/// The mean loss of these intercepts alone; infinite if it overflows.
double null_value(const Objective& objective, const Vector& intercepts) {
  const double value =
      objective.value_at(Vector::Zero(objective.size()), null_margins(objective, intercepts));
  return std::isnan(value) ? kUnbounded : value;
}

Vector null_intercepts(const Objective& objective, const Choices& choices) {
  Vector means = Vector::Zero(objective.outputs());
  if (!objective.has_intercept()) return means;
  if (objective.outputs() > 1) {
    for (Index i = 0; i < objective.own_rows(); ++i) {
      means[static_cast<Index>(objective.target(i))] += objective.share(i);
    }
  } else {
    const Observations& data = objective.data();
    const auto targets = as_vector(data.targets);
    means[0] = objective.inverse_weight() *
               (data.weights.empty() ? targets.sum() : targets.dot(as_vector(data.weights)));
  }
  objective.communicator().sum_in_place(means);
  Vector intercepts = means.unaryExpr([&](double mean) { return objective.loss().link(mean); });

  if (objective.outputs() > 1) intercepts.array() -= intercepts.mean();
  if (has_offsets(objective)) {
    intercepts.array() -= objective.mean_of(as_vector(objective.data().offsets));
    // Under widely spread offsets, Newton's steps would descend an exponential for long.
    const LossTraits& loss = objective.loss().traits();
    if (!loss.identity_link && std::isinf(loss.smoothness)) {
      const Vector neutral = Vector::Constant(1, neutral_intercept(objective));
      if (!(null_value(objective, intercepts) < kWorseStart * null_value(objective, neutral)))
        intercepts = neutral;
    }
  }
  // At a rare class's best intercept its curvature is tiny, and Newton's steps overshoot for long.
  // With l1 that start is still worth it, since it shows which columns matter.
  const double log_odds = objective.outputs() > 1 ? intercepts.maxCoeff() - intercepts.minCoeff()
                                                  : std::abs(intercepts[0]);
  const bool classifies = objective.loss().traits().task != Task::regression;
  if (choices.has(Device::rare_class_start) && classifies && objective.penalty().l1 == 0 &&
      log_odds > kRareLogOdds)
    intercepts.setZero();
  return intercepts;
}

/// A column of zeros, or a constant one beside an intercept, has the least coefficient that it may.
void drop_idle_columns(const Objective& objective, Vector& w) {
  const ColumnStatistics& statistics = objective.statistics();
  Eigen::Map<Matrix> by_class(w.data(), objective.stride(), objective.outputs());
  for (Index j = 0; j < objective.columns(); ++j) {
    if (objective.spread(statistics, j) > 0) continue;
    const double least = objective.penalty().of(j).bounds.nearest(0);
    by_class.row(objective.columns()).array() +=
        statistics.means[j] * (by_class.row(j).array() - least);
    by_class.row(j).setConstant(least);
  }
}

}  // namespace

bool start_point(const Objective& objective, const Choices& choices, Point& point) {
  const Vector intercepts = null_intercepts(objective, choices);
  if (point.w.size() > 0) {
    if (objective.penalty().is_smooth()) centre_over_classes(objective, point.w);
    objective.keep_within_bounds(point.w);
    drop_idle_columns(objective, point.w);
    objective.evaluate(point);
    // A start that is far worse than none would only leave its rounding behind.
    const double cold = kHopelessStart * null_value(objective, intercepts);
    if (!(point.value > cold && std::isfinite(point.value))) return false;
  }
  point.w.setZero(objective.size());
  objective.keep_within_bounds(point.w);
  const bool displaced = objective.penalty().is_bounded() && !point.w.isZero(0);
  auto by_class = point.w.reshaped(objective.stride(), objective.outputs());
  by_class.row(objective.columns()) = intercepts;
  if (displaced) {
    if (objective.has_intercept()) {
      by_class.bottomRows(1) -=
          objective.statistics().means.transpose() * by_class.topRows(objective.columns());
    }
    objective.evaluate(point);
    return false;
  }
  point.margins = null_margins(objective, intercepts);
  objective.evaluate_from_margins(point);
  return objective.loss().traits().quadratic || !has_offsets(objective);
}

bool has_offsets(const Objective& objective) {
  return objective.communicator().any(!objective.data().offsets.empty());
}

}  // namespace shardfit::newton
