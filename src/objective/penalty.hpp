#pragma once

#include <algorithm>
#include <cmath>

namespace shardfit {

/// Moves `value` toward zero by `amount`, and no further.
inline double soft_threshold(double value, double amount) {
  return value - std::clamp(value, -amount, amount);
}

/// l2/2 w^2 + l1 |w| on each coefficient.
struct Penalty {
  double l2 = 0;
  double l1 = 0;

  [[nodiscard]] bool is_zero() const { return l2 == 0 && l1 == 0; }
  [[nodiscard]] double value(double w) const { return l2 / 2 * w * w + l1 * std::abs(w); }
  /// The v that minimizes step penalty(v) + (v - w)^2 / 2.
  [[nodiscard]] double prox(double w, double step) const {
    return soft_threshold(w, step * l1) / (1 + step * l2);
  }
};

}  // namespace shardfit
