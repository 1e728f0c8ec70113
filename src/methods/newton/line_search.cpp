#include "methods/newton/line_search.hpp"

#include <functional>
#include <limits>

#include "kernels/kernels.hpp"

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

/// The change of the mean loss's slope between 0 and t.
double slope_change(const Objective& objective, const RowsOnRay& rows, double t) {
  constexpr Index kBlock = 256;
  const Index width = objective.outputs();
  const Index total = rows.margins.size() / width;
  Vector margins(kBlock * width);
  Vector derivatives(kBlock * width);
  double sum = 0;
  for (Index first = 0; first < total; first += kBlock) {
    const Index count = std::min(kBlock, total - first);
    const auto changes = rows.changes.segment(first * width, count * width);
    auto terms = derivatives.head(count * width);
    margins.head(count * width) = rows.margins.segment(first * width, count * width) + t * changes;
    objective.loss().evaluate_sum(margins.data(), rows.targets + first, count, derivatives.data());
    terms = (terms - rows.derivatives.segment(first * width, count * width)).cwiseProduct(changes);
    if (rows.weights == nullptr) {
      sum += terms.sum();
      continue;
    }
    for (Index i = 0; i < count; ++i) {
      const double weight = rows.weights[first + i];
      if (weight > 0) sum += weight * terms.segment(i * width, width).sum();
    }
  }
  return objective.communicator().sum(sum * rows.scale);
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

double search(const Objective& objective, const RowsOnRay& rows, Ray ray) {
  if (objective.loss().traits().quadratic) {
    const double bend = ray.bend + slope_change(objective, rows, 1);
    return bend > 0 ? -ray.slope / bend : 0;
  }
  return find_root([&](double t) {
    return (ray.slope + t * ray.bend + slope_change(objective, rows, t)) / -ray.slope;
  });
}

}  // namespace

double search_margins(const Objective& objective, const Point& point, const Vector& changes,
                      Ray ray) {
  const Data& data = objective.data();
  return search(objective,
                {point.margins, point.derivatives, changes, data.targets.data(),
                 data.weights.empty() ? nullptr : data.weights.data(), objective.inverse_weight()},
                ray);
}

double search_sample(const Objective& objective, const Point& point, const Vector& direction,
                     const RowSample& sample, Ray ray) {
  const Index width = objective.outputs();
  const Index count = std::ssize(sample.rows);
  Vector margins(count * width);
  Vector derivatives(count * width);
  Vector changes(count * width);
  Vector targets(count);
  for (Index t = 0; t < count; ++t) {
    if (t + 4 < count) prefetch(row_of(objective.rows(), sample.rows[t + 4]));
    const Index i = sample.rows[t];
    targets[t] = objective.target(i);
    for (Index k = 0; k < width; ++k) {
      const double* own = direction.data() + k * objective.stride();
      margins[t * width + k] = point.margins[i * width + k];
      derivatives[t * width + k] = point.derivatives[i * width + k];
      changes[t * width + k] =
          kernels::dot(row_of(objective.rows(), i), own) + own[objective.columns()];
    }
  }
  return search(objective, {margins, derivatives, changes, targets.data(), sample.weights.data(), 1},
                ray);
}

}  // namespace shardfit::newton
