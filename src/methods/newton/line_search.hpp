#pragma once

#include "methods/newton/hessian/row_sampler.hpp"

namespace shardfit::newton {

/// F along w + t direction, but for the loss: F'(t) = slope + t bend + the change of the loss's.
struct Ray {
  double slope = 0;  ///< F'(0), negative.
  double bend = 0;   ///< l2 |direction|^2.
};

/// The t that about minimizes F, given the direction's margins. It makes no pass over the data.
/// Collective. Zero if no step lowers F.
double search_margins(const Objective& objective, const Point& point, const Vector& changes,
                      Ray ray);

/// F near a line, from its true slope at the start and from how a sample's loss bends.
class SampledLine {
 public:
  SampledLine(const Objective& objective, const Point& point, const Vector& direction,
              const RowSample& sample);

  /// Collective: about the best step, or 0 if none is found.
  [[nodiscard]] double best_step(Ray ray) const;
  /// Collective: about the s in [0, 1] that minimizes F((1 + s) u), for u = w + t direction.
  /// `outward` is along u, with the loss's slope taken at w and the penalty's at u.
  [[nodiscard]] double best_growth(double t, Ray outward) const;

 private:
  const Objective& objective_;
  const double* weights_;
  Vector margins_;
  Vector derivatives_;
  Vector changes_;
  Vector targets_;
};

}  // namespace shardfit::newton
