#include "methods/newton/line_search.hpp"

#include <array>
#include <functional>
#include <limits>

#include "kernels/kernels.hpp"
#include "kernels/prefetch.hpp"

namespace shardfit::newton {
namespace {

/// Rows with the margins' direction of change. `weight(i)` is a row's part in the mean.
struct RowsOnRay {
  const Vector& margins;
  const Vector& derivatives;
  const Vector& changes;
  const double* targets;
  const double* weights;  ///< Null where all equal `scale`.
  double scale;
};

/// How the mean loss of some rows behaves at a step t.
struct Bending {
  double slope_change = 0;  ///< Since t = 0.
  double value = 0;         ///< Less the rise that the slope at 0 predicts.
};

Bending bending_at(const Objective& objective, const RowsOnRay& rows, double t) {
  constexpr Index kBlock = 256;
  const Index width = objective.outputs();
  const Index total = rows.margins.size() / width;
  Vector margins(kBlock * width);
  Vector derivatives(kBlock * width);
  Vector values(kBlock);
  std::array<double, 2> sums{};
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
    const Loss& loss = objective.loss();
    if (rows.weights == nullptr) {
      add(0, count * width, rows.scale,
          loss.evaluate_sum(margins.data(), rows.targets + first, count, derivatives.data()));
      continue;
    }
    loss.evaluate(margins.data(), rows.targets + first, count, values.data(), derivatives.data());
    for (Index i = 0; i < count; ++i) {
      const double weight = rows.weights[first + i];
      if (weight > 0) add(i * width, width, weight * rows.scale, values[i]);
    }
  }
  objective.communicator().sum_in_place(sums);
  return {sums[0], sums[1]};
}

/// Finds where a rising function that starts at -1 comes near zero, by the secant rule inside a
/// bracket. It can be nearly a step function, and can overflow.
double find_root(const std::function<double(double)>& relative_slope) {
  constexpr int kMostTrials = 100;
  double low = 0;
  double low_slope = -1;
  double high = std::numeric_limits<double>::infinity();
  double high_slope = high;
  double t = 1;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    const double slope = relative_slope(t);
    const double secant = t - slope * (t - low) / (slope - low_slope);
    if (trial == 0 && std::abs(slope) < 0.25) return secant;
    if (slope > -0.1 && slope < 0.02) return t;
    if (slope < 0) {
      low = t;
      low_slope = slope;
    } else {
      high = t;
      high_slope = slope;
    }

    if (std::isinf(high)) {
      t = secant > t ? std::min(secant, 10 * t) : 10 * t;
    } else if (high - low < 1e-3 * high) {
      break;
    } else if (!std::isfinite(high_slope) || (trial > 2 && trial % 2 == 0)) {
      t = low > 0 ? std::sqrt(low * high) : high / 100;
    } else {
      t = low + (high - low) * std::clamp(low_slope / (low_slope - high_slope), 0.02, 0.98);
    }
  }
  return low;
}

/// `value` is the rows' mean loss at t = 0.
double search(const Objective& objective, const RowsOnRay& rows, double value, Ray ray) {
  if (objective.loss().traits().quadratic) {
    const double bend = ray.bend + bending_at(objective, rows, 1).slope_change;
    return bend > 0 ? -ray.slope / bend : 0;
  }
  return find_root([&](double t) {
    const Bending bending = bending_at(objective, rows, t);
    const double slope = (ray.slope + t * ray.bend + bending.slope_change) / -ray.slope;
    // Past the minimum a loss may straighten out and rise for long at a small slope.
    const double above_tangent = bending.value - value + t * t * ray.bend / 2;
    const bool too_far = slope > 0 && above_tangent > -0.9 * t * ray.slope + 1e-12 * value;
    return too_far ? std::max(slope, 1.0) : slope;
  });
}

}  // namespace

double search_margins(const Objective& objective, const Point& point, const Vector& changes,
                      Ray ray) {
  const Data& data = objective.data();
  return search(objective,
                {point.margins, point.derivatives, changes, data.targets.data(),
                 data.weights.empty() ? nullptr : data.weights.data(), objective.inverse_weight()},
                point.loss, ray);
}

SampledLine::SampledLine(const Objective& objective, const Point& point, const Vector& direction,
                         const RowSample& sample)
    : objective_(objective), weights_(sample.weights.data()) {
  const Index width = objective.outputs();
  const Index count = std::ssize(sample.rows);
  margins_.resize(count * width);
  derivatives_.resize(count * width);
  changes_.resize(count * width);
  targets_.resize(count);
  for (Index t = 0; t < count; ++t) {
    if (t + 4 < count) prefetch_row(row_of(objective.rows(), sample.rows[t + 4]));
    const Index i = sample.rows[t];
    targets_[t] = objective.target(i);
    for (Index k = 0; k < width; ++k) {
      const double* own = direction.data() + k * objective.stride();
      margins_[t * width + k] = point.margins[i * width + k];
      derivatives_[t * width + k] = point.derivatives[i * width + k];
      changes_[t * width + k] =
          kernels::dot(row_of(objective.rows(), i), own) + own[objective.columns()];
    }
  }
}

double SampledLine::best_step(Ray ray) const {
  const RowsOnRay rows{margins_, derivatives_, changes_, targets_.data(), weights_, 1};
  return search(objective_, rows, bending_at(objective_, rows, 0).value, ray);
}

double SampledLine::best_growth(double t, Ray outward) const {
  constexpr double kFirstTrial = 0.2;
  const Index width = objective_.outputs();
  const Vector margins = margins_ + t * changes_;
  Vector derivatives(margins.size());
  objective_.loss().evaluate_sum(margins.data(), targets_.data(), targets_.size(),
                                 derivatives.data());
  double slope_change = 0;
  for (Index at = 0; at < margins.size(); ++at) {
    slope_change += weights_[at / width] * (derivatives[at] - derivatives_[at]) * margins[at];
  }
  const double slope = outward.slope + objective_.communicator().sum(slope_change);
  if (!(slope < 0)) return 0;

  const Vector changes = kFirstTrial * margins;
  const RowsOnRay rows{margins, derivatives, changes, targets_.data(), weights_, 1};
  const Ray ray{kFirstTrial * slope, kFirstTrial * kFirstTrial * outward.bend};
  const double value = bending_at(objective_, rows, 0).value;
  // Further out the sample may be separable where the whole is not.
  return std::min(kFirstTrial * search(objective_, rows, value, ray), 1.0);
}

}  // namespace shardfit::newton
