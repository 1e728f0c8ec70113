#include "methods/newton/null_model.hpp"

#include "methods/newton/hessian/preconditioner.hpp"

namespace shardfit::newton {
namespace {

Vector null_intercepts(const Objective& objective) {
  Vector means = Vector::Zero(objective.outputs());
  if (!objective.has_intercept()) return means;
  if (objective.outputs() > 1) {
    for (Index i = 0; i < objective.rows().count; ++i) {
      means[static_cast<Index>(objective.target(i))] += objective.share(i);
    }
  } else {
    const Data& data = objective.data();
    const auto targets = as_vector(data.targets);
    means[0] = objective.inverse_weight() *
               (data.weights.empty() ? targets.sum() : targets.dot(as_vector(data.weights)));
  }
  objective.communicator().sum_in_place(means);
  Vector intercepts = means.unaryExpr([&](double mean) { return objective.loss().link(mean); });

  if (objective.outputs() > 1) intercepts.array() -= intercepts.mean();
  // At a rare class's best intercept its curvature is tiny, and Newton's steps overshoot for long.
  // With l1 that start is still worth it, since it shows which columns matter.
  constexpr double kRareLogOdds = 2.5;
  const double log_odds = objective.outputs() > 1 ? intercepts.maxCoeff() - intercepts.minCoeff()
                                                  : std::abs(intercepts[0]);
  const bool classifies = objective.loss().traits().task != Task::regression;
  if (classifies && objective.penalty().l1 == 0 && log_odds > kRareLogOdds) intercepts.setZero();
  return intercepts;
}

/// A column of zeros, or a constant one beside an intercept, has the coefficient 0 at the optimum.
void drop_idle_columns(const Objective& objective, Vector& w) {
  const ColumnStatistics& statistics = objective.statistics();
  Eigen::Map<Matrix> by_class(w.data(), objective.stride(), objective.outputs());
  for (Index j = 0; j < objective.columns(); ++j) {
    if (objective.spread(statistics, j) > 0) continue;
    by_class.row(objective.columns()) += statistics.means[j] * by_class.row(j);
    by_class.row(j).setZero();
  }
}

}  // namespace

bool start_point(const Objective& objective, Point& point) {
  if (point.w.size() > 0) {
    if (objective.penalty().l1 == 0) centre_over_classes(objective, point.w);
    drop_idle_columns(objective, point.w);
    objective.evaluate(point);
    return false;
  }
  const Vector intercepts = null_intercepts(objective);
  point.w.setZero(objective.size());
  point.w(Eigen::seqN(objective.columns(), objective.outputs(), objective.stride())) = intercepts;
  point.margins.resize(objective.rows().count * objective.outputs());
  for (Index i = 0; i < objective.rows().count; ++i) {
    for (Index k = 0; k < intercepts.size(); ++k) {
      point.margins[i * intercepts.size() + k] = intercepts[k];
    }
  }
  objective.evaluate_from_margins(point);
  return true;
}

}  // namespace shardfit::newton
