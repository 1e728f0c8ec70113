#include "methods/newton/common/curvature.hpp"

#include <array>

#include "design/row_pass.hpp"
#include "methods/newton/common/constants.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit::newton {
namespace {

/// The surrogate on straight stretches of a loss halves with each step, down to this fraction.
constexpr double kLeastSurrogate = 1e-6;
/// Rows beyond a kink get differences of the slope over these multiples of a step's reach, with
/// these weights. More keeps steps from being cut, and shortens them.
constexpr std::array<std::pair<double, double>, 2> kSmoothing{{{1, 0.5}, {8, 0.05}}};

/// Whether the slope has a limit, at which the curvature is zero or rounds to it.
bool has_straight_stretches(const Loss& loss) {
  const DualRange slopes = loss.dual_range(1, 0);
  return std::isfinite(slopes.most - slopes.least) || !loss.traits().kinked;
}

}  // namespace

Vector Curvature::values_at(const Point& point, Index age) const {
  if (objective_.loss().traits().quadratic) return {};
  if (objective_.outputs() > 1) return point.derivatives;
  Vector values = objective_.curvatures(point);
  if (reach_ > 0 && smooths_) smooth_kinks(point, values);

  // Where the loss is straight but not flat, the parabola with its value and slope and a minimum
  // of zero stands in: its curvature is slope^2 / (2 loss).
  // Without a penalty it stands in on flat stretches too, or nothing would hold a rare column.
  const double flat =
      objective_.penalty().is_zero() && objective_.loss().traits().kinked ? kUnbounded : 0;
  const auto straight = values.array() == 0 && point.derivatives.array() != flat;
  const bool any = has_surrogate_ && has_straight_stretches(objective_.loss()) && straight.any();
  if (!objective_.communicator().any(any) || !(point.loss > 0)) return values;
  const double fade = std::max(std::pow(0.5, static_cast<double>(age)), kLeastSurrogate);
  const double slopes = objective_.mean_of(point.derivatives.cwiseAbs2());
  values = straight.select(fade * slopes / (2 * point.loss), values);
  return values;
}

// A Hessian blind to the rows just beyond a kink gives steps that those rows cut short. They
// get differences of the slope over two spans instead, which vanish as the steps shrink.
void Curvature::smooth_kinks(const Point& point, Vector& values) const {
  Vector smoothed = Vector::Zero(values.size());
  Vector slopes(values.size());
  for (const auto& [span, weight] : kSmoothing) {
    for (const double shift : {span * reach_, -span * reach_}) {
      const Vector margins = point.margins.array() + shift;
      objective_.loss().evaluate_sum(margins.data(), objective_.data().targets.data(),
                                     margins.size(), slopes.data());
      smoothed += weight / shift * slopes;
    }
  }
  values = (values.array() == 0).select(smoothed.cwiseMax(0), values);
}

void Curvature::set(Vector values) {
  values_ = std::move(values);
  means_.setOnes(objective_.outputs());
  if (objective_.outputs() > 1) {
    means_.setZero();
    for (Index i = 0; i < objective_.own_rows(); ++i) {
      for (Index k = 0; k < means_.size(); ++k) means_[k] += objective_.share(i) * at(i, k);
    }
    objective_.communicator().sum_in_place(means_);
  } else if (!objective_.loss().traits().quadratic) {
    means_[0] = objective_.mean_of(values_);
  }
  means_ = means_.cwiseMax(std::cbrt(kTiny));
}

void Curvature::note_step(const Vector& margin_changes, double t) {
  // The reach lies between the step that was taken and the one that the Hessian proposed.
  const bool cut = t < kShortStep && has_straight_stretches(objective_.loss());
  reach_ = cut ? objective_.mean_of(margin_changes.cwiseAbs()) / std::sqrt(t) : 0;
}

double Curvature::drift_to(const Point& point) const {
  if (objective_.loss().traits().quadratic) return 0;
  const Index width = objective_.outputs();
  const Index rows = objective_.own_rows();
  // Short runs spread over the shard are sample enough.
  constexpr Index kRun = 32;
  constexpr Index kRuns = 64;
  Vector now(kRun * width);
  std::array<double, 2> sums{};
  for (Index first = 0; first < rows; first += std::max(kRun, rows / kRuns)) {
    const Index count = std::min(kRun, rows - first);
    objective_.loss().curvature(&point.margins[first * width], &point.derivatives[first * width],
                                &objective_.data().targets[first], count, now.data());
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < width; ++k) {
        sums[0] += objective_.share(first + i) * std::abs(now[i * width + k] - at(first + i, k));
        sums[1] += objective_.share(first + i) * now[i * width + k];
      }
    }
  }
  objective_.communicator().sum_in_place(sums);
  return sums[0] == 0 ? 0 : sums[0] / sums[1];
}

double Curvature::class_curvature(Index row, Index output) const {
  const auto diagonal = [&](Index k) {
    const double p = std::abs(values_[row * objective_.outputs() + k]);
    return p * std::max(1 - p, 0.0);
  };
  if (output != kAllOutputs) return diagonal(output);
  double sum = 0;
  for (Index k = 0; k < objective_.outputs(); ++k) sum += diagonal(k);
  return sum;
}

double Curvature::probability(Index row, Index output) const {
  return losses::Softmax::probability(&values_[row * objective_.outputs()], objective_.target(row),
                                      output);
}

void Curvature::apply(Index row, double* changes) const {
  const Index width = objective_.outputs();
  if (width == 1) {
    *changes *= at(row, 0);
    return;
  }
  // Measured from the row's own class, whose probability is the one that can lose its digits.
  const double own = changes[static_cast<Index>(objective_.target(row))];
  double mean = 0;
  for (Index k = 0; k < width; ++k) mean += probability(row, k) * (changes[k] - own);
  for (Index k = 0; k < width; ++k) changes[k] = probability(row, k) * (changes[k] - own - mean);
}

Curvature::ColumnMoments Curvature::column_moments(Index output, bool weighted) const {
  const ColumnStatistics& statistics = objective_.statistics();
  const double total = mean(output);
  ColumnMoments result{statistics.means, total * statistics.variances};
  if (!weighted || objective_.loss().traits().quadratic) return result;

  Moments sweep(objective_.design());
  Vector factors(sweep.block_rows());
  sweep.for_each_block([&](Index first, Index count) {
    for (Index i = 0; i < count; ++i)
      factors[i] = objective_.share(first + i) * at(first + i, output);
    sweep.add(first, count, factors.data());
  });
  Matrix moments = sweep.finish();
  objective_.communicator().sum_in_place(moments);
  for (Index j = 0; j < moments.cols(); ++j) {
    const double sum = moments(0, j);
    const double squares = moments(1, j);
    const double centred = squares - sum * sum / total;
    // Where centring cancels ten digits, the unweighted variance stands.
    if (!(centred > 1e-10 * squares)) continue;
    result.centres[j] = sum / total;
    result.squares[j] = centred;
  }
  return result;
}

void Curvature::state(Archive& archive) {
  archive.scalar("curvature_reach", reach_);
  archive.vector("curvature_means", means_);
  if (means_.size() == 0 || objective_.loss().traits().quadratic) return;
  values_.conservativeResize(objective_.own_rows() * objective_.outputs());
  archive.vector("curvature_values", values_, Placement::spread);
}

}  // namespace shardfit::newton
