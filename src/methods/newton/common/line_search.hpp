#pragma once

#include "methods/newton/common/row_sampler.hpp"

namespace shardfit::newton {

/// Armijo's constant: a step must gain this fraction of what its slope promised.
constexpr double kSufficientDecrease = 1e-3;

/// F along w + t direction, but for the loss: F'(t) = slope + t curvature + the change of the
/// loss's. The l1 term counts by its chord from t = 0 to 1, which lies above it.
struct Ray {
  double slope = 0;      ///< F'(0), negative.
  double curvature = 0;  ///< l2 |direction|^2.
  bool capped = false;   ///< Whether t is at most 1, and 1 if that is nearly as good as the best.
};

/// Rows with their margins' direction of change.
struct RowsOnRay {
  const Loss& loss;
  const Communicator* communicator;  ///< Null if no other rank has rows.
  const Vector& margins;
  const Vector& derivatives;
  const Vector& changes;
  const double* targets;
  const double* weights;  ///< Times `scale`, a row's share in the mean. Null for all ones.
  double scale = 1;
};

/// The t that about minimizes F, or zero if no step lowers it. `value` is the rows' mean loss at
/// t = 0, to within `noise`. It makes no pass over the data. With a sample of the rows, F has its
/// true slope at the start and curves as the sample's loss does.
double best_step(const RowsOnRay& rows, double value, double noise, Ray ray);

/// The rows' mean loss at t = 0.
double mean_loss(const RowsOnRay& rows);

/// About the s in [0, 1] that minimizes F((1 + s) u), for u = w + t direction. `outward` is along
/// u, with the loss's slope taken at w and the penalty's at u.
double best_scaling(const RowsOnRay& rows, double t, Ray outward);

/// Copies of what a search needs of some rows.
class SampledRows {
 public:
  SampledRows(const Objective& objective, const Point& point, const Vector& direction,
              const RowSample& sample);
  SampledRows(const SampledRows&) = delete;
  SampledRows& operator=(const SampledRows&) = delete;

  [[nodiscard]] const RowsOnRay& view() const { return view_; }

 private:
  Vector margins_;
  Vector derivatives_;
  Vector changes_;
  Vector targets_;
  RowsOnRay view_;
};

}  // namespace shardfit::newton
