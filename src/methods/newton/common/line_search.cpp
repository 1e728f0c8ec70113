#include "methods/newton/common/line_search.hpp"

#include <array>

#include "methods/newton/common/constants.hpp"

namespace shardfit::newton {
namespace {

// Slopes are relative to the one at the start, which is -1.
/// A first trial whose slope is within this of zero needs no second.
constexpr double kGoodFirstSlope = 0.25;
/// A later one must be in this range. A narrower one takes more trials, each over all margins.
constexpr Interval kGoodSlopes{-0.1, 0.02};

/// How the mean loss of some rows behaves at a step t.
struct Trial {
  double slope_change = 0;  ///< Since t = 0.
  double value = 0;         ///< Less the rise that the slope at 0 predicts.
};

Trial trial_at(const RowsOnRay& rows, double t) {
  constexpr Index kBlock = 256;
  const Index width = rows.loss.outputs();
  const Index total = rows.margins.size() / width;
  Vector margins(kBlock * width);
  Vector derivatives(kBlock * width);
  Vector values(kBlock);
  std::array<double, 2> sums{};
  count_work(static_cast<double>(rows.margins.size()) * seconds::kMargin);
  for (Index first = 0; first < total; first += kBlock) {
    const Index count = std::min(kBlock, total - first);
    const auto changes = rows.changes.segment(first * width, count * width);
    const auto before = rows.derivatives.segment(first * width, count * width);
    const auto add = [&](Index at, Index length, double weight, double value) {
      const auto change = changes.segment(at, length);
      sums[0] += weight * change.dot(derivatives.segment(at, length) - before.segment(at, length));
      sums[1] += weight * (value - t * change.dot(before.segment(at, length)));
    };
    margins.head(count * width) = rows.margins.segment(first * width, count * width) + t * changes;
    if (rows.weights == nullptr) {
      add(0, count * width, rows.scale,
          rows.loss.evaluate_sum(margins.data(), rows.targets + first, count, derivatives.data()));
      continue;
    }
    rows.loss.evaluate(margins.data(), rows.targets + first, count, values.data(),
                       derivatives.data());
    for (Index i = 0; i < count; ++i) {
      const double weight = rows.weights[first + i];
      if (weight > 0) add(i * width, width, weight * rows.scale, values[i]);
    }
  }
  if (rows.communicator != nullptr) rows.communicator->sum_in_place(sums);
  return {sums[0], sums[1]};
}

/// Finds where a rising function that starts at -1 comes near zero, by the secant rule inside a
/// bracket, with a step of bisection now and then. It can be nearly a step function, and overflow.
template <class Slope>
double find_root(Slope relative_slope, bool capped, bool smooth) {
  constexpr int kMostTrials = 200;
  constexpr double kStride = 10;
  constexpr double kInside = 0.02;
  double low = 0;
  double low_slope = -1;
  double high = std::numeric_limits<double>::infinity();
  double high_slope = high;
  double t = 1;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    const double slope = relative_slope(t);
    const double secant = t - slope * (t - low) / (slope - low_slope);
    if (trial == 0 && capped && slope < kGoodFirstSlope) return 1;
    if (trial == 0 && smooth && std::abs(slope) < kGoodFirstSlope) return secant;
    if (slope > kGoodSlopes.least && slope < kGoodSlopes.most) return t;
    (slope < 0 ? std::tie(low, low_slope) : std::tie(high, high_slope)) = std::pair(t, slope);

    if (std::isinf(high)) {
      t = secant > t ? std::min(secant, kStride * t) : kStride * t;
    } else if (high - low < kInside * kInside * high) {
      break;
    } else if (!std::isfinite(high_slope) || (trial > 2 && trial % 2 == 0)) {
      t = low > 0 ? std::sqrt(low * high) : high / (kStride * kStride);
    } else {
      t = low +
          (high - low) * std::clamp(low_slope / (low_slope - high_slope), kInside, 1 - kInside);
    }
  }
  return low;
}

}  // namespace

double mean_loss(const RowsOnRay& rows) { return trial_at(rows, 0).value; }

double best_step(const RowsOnRay& rows, double value, double noise, Ray ray) {
  if (rows.loss.traits().quadratic) {
    const double curvature = ray.curvature + trial_at(rows, 1).slope_change;
    if (ray.capped && curvature < -ray.slope * (1 + kGoodFirstSlope)) return 1;
    return curvature > 0 ? -ray.slope / curvature : 0;
  }
  const auto relative_slope = [&](double t) {
    const Trial trial = trial_at(rows, t);
    const double slope = (ray.slope + t * ray.curvature + trial.slope_change) / -ray.slope;
    // Past the minimum a loss may straighten out and rise for long at a small slope.
    const double above_tangent = trial.value - value + t * t * ray.curvature / 2;
    const double allowed = -t * ray.slope * (1 - kSufficientDecrease) + noise;
    return slope > 0 && above_tangent > allowed ? std::max(slope, 1.0) : slope;
  };
  return find_root(relative_slope, ray.capped, !rows.loss.traits().kinked);
}

double best_scaling(const RowsOnRay& rows, double t, Ray outward) {
  constexpr double kFirstScaling = 0.2;
  const Index width = rows.loss.outputs();
  const Vector margins = rows.margins + t * rows.changes;
  const Vector changes = kFirstScaling * margins;
  Vector derivatives(margins.size());
  rows.loss.evaluate_sum(margins.data(), rows.targets, margins.size() / width, derivatives.data());
  double slope_change = 0;
  for (Index i = 0, at = 0; at < margins.size(); ++i) {
    const double weight = rows.scale * (rows.weights != nullptr ? rows.weights[i] : 1);
    for (Index k = 0; k < width; ++k, ++at) {
      slope_change += weight * (derivatives[at] - rows.derivatives[at]) * margins[at];
    }
  }
  const double slope = outward.slope + rows.communicator->sum(slope_change);
  if (!(slope < 0)) return 0;

  const RowsOnRay scaled{rows.loss, rows.communicator, margins,      derivatives,
                         changes,   rows.targets,      rows.weights, rows.scale};
  const Ray ray{kFirstScaling * slope, std::pow(kFirstScaling, 2) * outward.curvature};
  // Further out a sample may be separable where the whole is not.
  return std::min(kFirstScaling * best_step(scaled, mean_loss(scaled), 0, ray), 1.0);
}

SampledRows::SampledRows(const Objective& objective, const Point& point, const Vector& direction,
                         const RowSample& sample)
    : margins_(std::ssize(sample.rows) * objective.outputs()),
      derivatives_(margins_.size()),
      changes_(margins_.size()),
      targets_(std::ssize(sample.rows)),
      view_{objective.loss(), &objective.communicator(), margins_, derivatives_, changes_,
            targets_.data(),  sample.weights.data()} {
  const Index width = objective.outputs();
  RowReader reader(objective.design());
  for (Index t = 0; t < targets_.size(); ++t) {
    if (t + 4 < targets_.size()) objective.design().prefetch(sample.rows[t + 4]);
    const Index i = sample.rows[t];
    targets_[t] = objective.target(i);
    for (Index k = 0; k < width; ++k) {
      const double* own = direction.data() + k * objective.stride();
      margins_[t * width + k] = point.margins[i * width + k];
      derivatives_[t * width + k] = point.derivatives[i * width + k];
      changes_[t * width + k] = reader.dot(i, own) + own[objective.columns()];
    }
  }
}

}  // namespace shardfit::newton
