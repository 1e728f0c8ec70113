#include "methods/finite_sum/smoothness_estimate.hpp"

#include <algorithm>
#include <cmath>

namespace shardfit {

// Power iteration on each row's Hessian, with differences of gradients for its products.
double estimate_row_smoothness(DistributedSum& sum, const Vector& x) {
  constexpr Index kRows = 16;
  constexpr int kIterations = 3;
  // No method's round has a negative number.
  constexpr Index kRound = -1;
  const double radius = 0.1 * std::max(x.norm(), 1.0);

  double largest = 0;
  for (Index row = 0; row < std::min(kRows, sum.total_rows()); ++row) {
    const auto gradient_at = [&](const Vector& point) {
      sum.measure({kRound, row, 1}, point, true);
      ++sum.tally.evaluations;
      return Vector(sum.last_gradient());
    };
    const Vector centre = gradient_at(x);
    Vector direction = centre.norm() > 0 ? Vector(-centre) : Vector::Ones(x.size());
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      direction = gradient_at(x + radius * direction.normalized()) - centre;
      if (!std::isnormal(direction.norm())) break;
      largest = std::max(largest, direction.norm() / radius);
    }
  }
  return largest > 0 ? largest : 1;
}

}  // namespace shardfit
