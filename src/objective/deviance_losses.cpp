#include "objective/deviance_losses.hpp"

namespace shardfit::losses {
namespace {

/// The t at which exp(log_up + up t) - exp(log_down - down t) = `excess`, which is 0 or more.
/// Between logarithms the equation is concave, so Newton's method needs no safeguard.
double balancing_move(double log_up, double up, double log_down, double down, double excess) {
  constexpr int kMostSteps = 30;
  const double log_excess = std::log(std::max(excess, kNearZero));
  double t = 0;
  for (int step = 0; step < kMostSteps; ++step) {
    const double odds = log_down - down * t - log_excess;
    const double error = log_up + up * t - log_excess - softplus(odds);
    t -= error / (up + down / (1 + std::exp(-odds)));
    if (std::abs(error) < 1e-4) break;
  }
  return t;
}

}  // namespace

// The conjugate of a sum is the least sum of its terms' conjugates, over the ways to split the dual
// value between them. So any split bounds the gap from above, and the best gives it exactly.
double Tweedie::gap(double z, double slope, double dual, double y) const {
  const double up = rising(z);
  if (const auto near = near_gap(dual - slope, up - b * slope)) return *near;
  if (y == 0) return divergence(dual, up, a * z) / a;

  const double log_up = a * z;
  const double log_down = std::log(y) - b * z;
  const double lesser = dual >= 0
                            ? std::exp(log_down - b * balancing_move(log_up, a, log_down, b, dual))
                            : std::exp(log_up - a * balancing_move(log_down, b, log_up, a, -dual));
  const double sum = divergence(lesser + std::max(dual, 0.0), up, log_up) / a +
                     divergence(lesser + std::max(-dual, 0.0), falling(z, y), log_down) / b;
  return std::isnan(sum) ? kInfinity : sum;
}

void Tweedie::evaluate(const double* margins, const double* targets, Index count, double* values,
                       double* derivatives) const {
  // Nearer to an end of the powers, dividing a difference by a or b would cost too many digits.
  constexpr double kLeastExponent = 0.04;
  if (std::min(a, b) < kLeastExponent) {
    ScalarLoss::evaluate(margins, targets, count, values, derivatives);
    return;
  }
  std::array<double, 3 * kRunRows> powers;  // NOLINT(*-member-init): filled before it is read.
  for (Index first = 0; first < count; first += kRunRows) {
    const Index n = std::min(kRunRows, count - first);
    const double* y = targets + first;
    for (Index i = 0; i < n; ++i) powers[i] = std::max(y[i], kNearZero);
    kernels::log(powers.data(), n);
    for (Index i = 0; i < n; ++i) {
      powers[i] *= a;
      powers[n + i] = a * margins[first + i];
      powers[2 * n + i] = std::min(-b * margins[first + i], y[i] > 0 ? kInfinity : 0);
    }
    kernels::exp(powers.data(), 3 * n);
    const double over_a = 1 / a;
    const double over_b = 1 / b;
    for (Index i = 0; i < n; ++i) {
      const double level = y[i] > 0 ? powers[i] : 0;
      const double up = powers[n + i];
      const double down = y[i] * powers[2 * n + i];
      derivatives[first + i] = up - down;
      values[first + i] = std::max((up - level) * over_a + (down - level) * over_b, 0.0);
    }
  }
}

}  // namespace shardfit::losses
