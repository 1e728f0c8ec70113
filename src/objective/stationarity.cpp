#include "objective/stationarity.hpp"

#include <array>
#include <limits>

namespace shardfit {

double relative_gradient(const Objective& objective, const Point& point) {
  const ColumnStatistics& statistics = objective.statistics();
  const Index width = objective.outputs();
  double energy = 0;
  for (Index i = 0; i < objective.rows().count; ++i) {
    energy += objective.share(i) * point.derivatives.segment(i * width, width).squaredNorm();
  }
  energy = objective.communicator().sum(energy);
  if (energy == 0) return 0;

  double largest = 0;
  for (Index k = 0; k < width; ++k) {
    const auto gradient = point.gradient.segment(k * objective.stride(), objective.stride());
    const double excess = gradient[objective.columns()];
    largest = std::max(largest, std::abs(excess));
    for (Index j = 0; j < objective.columns(); ++j) {
      const double spread = objective.spread(statistics, j);
      if (spread == 0) continue;
      const double centred = gradient[j] - statistics.means[j] * excess;
      largest = std::max(largest, std::abs(objective.penalty().of(j).violation(
                                      point.w[k * objective.stride() + j], centred)) /
                                      std::sqrt(spread));
    }
  }
  return objective.communicator().max(largest) / std::sqrt(energy);
}

Resistance resistance_to(const Objective& objective, const Vector& change) {
  constexpr double kLowest = std::numeric_limits<double>::lowest();
  std::array extremes{kLowest, kLowest};
  for (Index i = 0; i < objective.rows().count; ++i) {
    if (objective.share(i) == 0) continue;
    const double resistance =
        objective.loss().resistance(&change[i * objective.outputs()], objective.target(i));
    extremes = {std::max(extremes[0], -resistance), std::max(extremes[1], resistance)};
  }
  objective.communicator().max_in_place(extremes);
  return {-extremes[0], extremes[1]};
}

bool is_separated(const Objective& objective, const Point& point) {
  const Penalty& penalty = objective.penalty();
  if (penalty.is_uniform() && !objective.communicator().any(!objective.data().offsets.empty())) {
    return penalty.is_zero() && resistance_to(objective, point.margins).most < 0;
  }
  Vector free = point.w;
  objective.for_each_coefficient_run({0, free.size()}, [&](Index first, Index count) {
    for (Index at = first; at < first + count; ++at) {
      const ColumnPenalty own = penalty.of(at - first);
      const double end = free[at] > 0 ? own.bounds.most : own.bounds.least;
      if (own.l2 > 0 || own.l1 > 0 || std::isfinite(end)) free[at] = 0;
    }
  });
  Vector margins;
  objective.multiply(free, margins);
  return resistance_to(objective, margins).most < 0;
}

double negligible_loss(const Objective& objective) {
  // Every class has the same.
  if (objective.loss().traits().task != Task::regression) return objective.loss().rounding_error(1);
  double sum = 0;
  for (Index i = 0; i < objective.rows().count; ++i) {
    sum += objective.share(i) * objective.loss().rounding_error(objective.target(i));
  }
  return objective.communicator().sum(sum);
}

}  // namespace shardfit
