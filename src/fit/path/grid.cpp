#include "fit/path/grid.hpp"

#include <array>

#include "io/hdf5/checkpoint.hpp"
#include "objective/rounding.hpp"
#include "objective/stationarity.hpp"

namespace shardfit {
namespace {

/// No l2 penalty zeroes a model, so a path with less l1 than this starts as if it had this much.
constexpr double kLeastL1Ratio = 1e-3;
/// The most, as a part of the null fit's loss, that the first step of such a path may gain on it.
constexpr double kFirstGain = 0.01;
/// What each deepening multiplies the last strength by. Each costs a whole path, so they grow.
constexpr std::array kDeepenings{1e-2, 1e-3, 1e-4};

/// Up to six digits, which hides the rounding that depends on the number of ranks.
double rounded_up(double value) {
  const double unit = std::pow(10.0, std::floor(std::log10(value)) - 5);
  return (std::floor(value / unit + 0.01) + 1) * unit;
}

/// How hard the loss pulls the penalized coefficients away from the null fit.
struct Pull {
  double largest = 0;  ///< The least l1 that holds them all.
  double squares = 0;  ///< Under a large l2, the loss falls by this over l2.
};

/// A row on the kink of its loss may take any slope in a range, and under the hinge loss a whole
/// class is there. Such rows all go equally far through their ranges, until the slopes sum to zero.
Vector gradient_with_kinks(const Objective& objective, const Point& point) {
  constexpr double kOnTheKink = 1e-6;  // Of the rows' mean distance from it.
  const Vector distances = (point.margins - as_vector(objective.data().targets)).cwiseAbs();
  const double reach = kOnTheKink * objective.mean_of(distances);
  Vector slopes = point.derivatives;
  Vector widths = Vector::Zero(slopes.size());
  for (Index i = 0; i < slopes.size(); ++i) {
    if (distances[i] > reach) continue;
    const DualRange range = objective.loss().dual_range(objective.target(i), 0);
    slopes[i] = objective.has_intercept() ? range.least : 0;
    widths[i] = objective.has_intercept() ? range.most - range.least : 0;
  }
  const double excess = objective.mean_of(slopes);
  const double room = objective.mean_of(widths);
  if (room > 0) slopes += std::clamp(-excess / room, 0.0, 1.0) * widths;
  Vector gradient;
  objective.transposed_product(slopes, gradient);
  return gradient;
}

Pull pull_on_columns(const Objective& objective, const Point& point, const Penalty& penalty) {
  const Vector gradient = objective.loss().traits().linear_pieces
                              ? gradient_with_kinks(objective, point)
                              : point.gradient;
  const ColumnStatistics& statistics = objective.statistics();
  Pull pull;
  for (Index at = 0; at < objective.size(); ++at) {
    const Index column = at % objective.stride();
    if (column == objective.columns() || objective.spread(statistics, column) == 0) continue;
    const double factor = penalty.at(0, 1).of(column).l1;
    if (factor == 0) continue;
    const double excess = gradient[at - column + objective.columns()];
    const double slope = penalty.at(0, 0).of(column).violation(
        point.w[at], gradient[at] - statistics.means[column] * excess);
    pull.largest = std::max(pull.largest, std::abs(slope) / factor);
    pull.squares += slope * slope / factor;
  }
  return {objective.communicator().max(pull.largest), objective.communicator().max(pull.squares)};
}

/// The size of a margin: that of the residuals where margins have the units of the target.
double margin_unit(const Objective& objective, const Point& point) {
  const LossTraits& loss = objective.loss().traits();
  if (loss.task != Task::regression || !loss.identity_link) return 1;
  return std::sqrt(
      objective.mean_of((point.margins - as_vector(objective.data().targets)).cwiseAbs2()));
}

}  // namespace

Grid::Grid(const Job& job, const PathOptions& path)
    : job_(job),
      path_(path),
      count_(path.strengths.empty() ? path.count : std::ssize(path.strengths)),
      usual_ratio_(job.features() > job.weighted_rows ? 1e-2 : 1e-4) {
  // A path that starts a thousand times higher must also end lower.
  if (path.l1_ratio < 10 * kLeastL1Ratio) usual_ratio_ *= kLeastL1Ratio;
  min_ratio_ = path.min_ratio.value_or(usual_ratio_);
}

double Grid::strength(Index step) const {
  if (!path_.strengths.empty()) return path_.strengths[step];
  const double part = step == 0 ? 0 : static_cast<double>(step) / static_cast<double>(count_ - 1);
  return first_ * std::pow(min_ratio_, part);
}

Penalty Grid::penalty(Index step) const {
  return job_.penalty.at(strength(step) * (1 - path_.l1_ratio), strength(step) * path_.l1_ratio);
}

// An l1 is a slope, and an l2 a slope over a coefficient. So wherever l2 sets an end of the grid,
// the slope is divided by the margin's unit, and the target's unit drops out.
void Grid::anchor(const Objective& objective, const Point& null_fit) {
  if (!path_.strengths.empty()) return;
  const Pull pull = pull_on_columns(objective, null_fit, job_.penalty);
  if (!(pull.largest > 1e-200) || null_fit.loss <= negligible_loss(objective)) {
    throw refusal("no column bears on the targets{}, so every penalty gives the same model",
                  job_.penalty.is_uniform() ? "" : ", among those that are penalized and can move");
  }
  const double ratio = path_.l1_ratio;
  const double unit = margin_unit(objective, null_fit);
  const double zeroing = pull.largest / ratio;
  double lowering = 1;
  if (ratio < kLeastL1Ratio) {
    const double usual = pull.largest / (kLeastL1Ratio * unit);
    first_ = std::min(zeroing, std::max(usual, pull.squares / (kFirstGain * null_fit.loss)));
    lowering = usual / first_;
  } else {
    first_ = zeroing;
    if (ratio < 1) lowering = ratio / (unit * std::min(ratio, 1 - ratio));
  }
  first_ = rounded_up(first_);
  if (!path_.min_ratio && lowering < 1) min_ratio_ *= rounded_up(lowering);
}

bool Grid::deepen() {
  if (path_.min_ratio || !path_.strengths.empty() || deepenings_ == kDeepenings.size())
    return false;
  min_ratio_ *= kDeepenings.at(deepenings_++);
  return true;
}

// The least factor sets where the grid starts, and such a column's own must then set where it ends.
bool Grid::reach_held_columns(const Vector& last_parameters) {
  constexpr double kLeastLowering = 10;
  // A factor further above the least than this is meant to keep its column out.
  constexpr double kWidestFactors = 1e16;
  if (path_.min_ratio || !path_.strengths.empty() || count_ < 2 || job_.penalty.is_uniform())
    return false;
  const Objective objective = job_.objective();
  Point point;
  point.w = last_parameters;
  objective.evaluate(point);
  const Vector cosines = telling_cosines(objective, point, job_.weighted_rows);
  const auto factors = job_.penalty.terms->factors.array();
  const double least = (factors > 0).select(factors, kUnbounded).minCoeff();
  const double held =
      (cosines.array() > 0 && factors <= kWidestFactors * least).select(factors, 0).maxCoeff();
  const double needed = usual_ratio_ * least / held;
  if (!(kLeastLowering * needed < min_ratio_)) return false;
  min_ratio_ = rounded_up(needed);
  return true;
}

void Grid::state(Archive& archive) {
  archive.scalar("path_first_strength", first_);
  try {
    archive.scalar("path_min_ratio", min_ratio_);
    archive.scalar("path_deepenings", deepenings_);
  } catch (const io::ChangedState&) {
    deepenings_ = 0;  // A checkpoint without them is on the grid that the constructor sets.
  }
}

bool is_still_falling(const std::vector<PathStep>& steps) {
  // The fall over the last threefold drop of the strength counts if it is above a thousandth of
  // what has been gained or of what is left, and not next to nothing beside the first loss.
  constexpr double kLastStretch = 3;
  constexpr double kRealFall = 1e-3;
  constexpr double kLeastFall = 1e-5;
  if (steps.size() < 2 || !steps.back().validation_loss) return false;
  const double first = *steps.front().validation_loss;
  const double last = *steps.back().validation_loss;
  double before = first;
  for (const PathStep& step : steps) {
    if (*step.validation_loss < last) return false;
    if (step.strength >= kLastStretch * steps.back().strength) before = *step.validation_loss;
  }
  return before - last > std::max(kRealFall * std::min(last, first - last), kLeastFall * first);
}

}  // namespace shardfit
