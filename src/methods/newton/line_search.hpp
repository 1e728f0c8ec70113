#pragma once

#include "methods/newton/row_sampler.hpp"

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

/// The same with the change of the loss's slope estimated from a few rows. F'(0) is exact, so the
/// estimate stays good however near the optimum.
double search_sample(const Objective& objective, const Point& point, const Vector& direction,
                     const RowSample& sample, Ray ray);

}  // namespace shardfit::newton
