#include "objective/stationarity.hpp"

#include "objective/column_basis.hpp"
#include "objective/dual_pinning.hpp"

namespace shardfit {

double relative_gradient(const Objective& objective, const Point& point) {
  const ColumnStatistics& statistics = objective.statistics();
  const Index width = objective.outputs();
  double energy = 0;
  for (Index i = 0; i < objective.own_rows(); ++i) {
    energy += objective.share(i) * point.derivatives.segment(i * width, width).squaredNorm();
  }
  energy = objective.communicator().sum(energy);
  if (energy == 0) return 0;
  if (!std::isfinite(energy)) return 1;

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

NewtonDecrement newton_decrement(const Objective& objective, const Point& point, double goal,
                                 bool thorough, Index most_steps, const StopRequest& stop) {
  const LossTraits& loss = objective.loss().traits();
  const auto measure = [&](Index row_step) {
    DualShift shift{Vector::Zero(point.derivatives.size()), point.gradient};
    const bool stops_if_long = row_step > 1 || (loss.may_be_unbounded && !thorough);
    const Pinned pinned = pin_duals(objective, point, shift,
                                    {kUnbounded, most_steps, row_step, stops_if_long, &stop});
    NewtonDecrement decrement{point.value, pinned.step, pinned.is_long && loss.may_be_unbounded};
    if (pinned.feasible) decrement.gap = gap_of_feasible_duals(objective, point, shift);
    // Under a kinked loss, the step has not seen all kinds of rows.
    if (!loss.kinked) decrement.squared_rounding = pinned.squared_rounding;
    return decrement;
  };
  if (const Index row_step = ColumnBasis::spanning_step(objective); row_step > 1) {
    if (NewtonDecrement sampled = measure(row_step); sampled.gap < goal / 2) return sampled;
  }
  return measure(1);
}

// n cos^2 is a column's score statistic, of which the largest among d idle columns is about 2 log
// d.
Vector telling_cosines(const Objective& objective, const Point& point, Index rows) {
  constexpr double kBeyondChance = 8;
  const double chance = (2 * std::log(static_cast<double>(objective.size())) + kBeyondChance) /
                        static_cast<double>(rows);
  const auto derivatives = point.derivatives.reshaped(objective.outputs(), objective.own_rows());
  const ColumnStatistics& statistics = objective.statistics();
  Vector squares = Vector::Zero(objective.columns());
  for (Index k = 0; k < objective.outputs(); ++k) {
    const double energy = objective.mean_of(derivatives.row(k).transpose().cwiseAbs2());
    const Index first = k * objective.stride();
    for (Index j = 0; j < objective.columns(); ++j) {
      const double centred = point.gradient[first + j] -
                             statistics.means[j] * point.gradient[first + objective.columns()];
      const double slope =
          objective.penalty().at(0, 0).of(j).violation(point.w[first + j], centred);
      const double spread = objective.spread(statistics, j);
      const double square = spread > 0 ? slope * slope / spread / energy : 0;
      if (square > chance) squares[j] = std::max(squares[j], square);
    }
  }
  objective.communicator().broadcast(squares);
  return squares;
}

}  // namespace shardfit
