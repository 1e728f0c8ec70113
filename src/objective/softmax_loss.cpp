#include "objective/softmax_loss.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "data/vector.hpp"
#include "kernels/kernels.hpp"
#include "objective/scalar_losses.hpp"

namespace shardfit::losses {
namespace {

double largest(const double* values, Loss::Index count) {
  double top = values[0];
  for (Loss::Index k = 1; k < count; ++k) top = std::max(top, values[k]);
  return top;
}

}  // namespace

void Softmax::differentiate(const double* margins, const double* targets, Index count,
                            double* totals, double* derivatives) const {
  const Index classes = outputs();
  for (Index i = 0; i < count; ++i) {
    const double* z = margins + i * classes;
    const double top = largest(z, classes);
    for (Index k = 0; k < classes; ++k) derivatives[i * classes + k] = z[k] - top;
  }
  kernels::exp(derivatives, count * classes);
  for (Index i = 0; i < count; ++i) {
    double* p = derivatives + i * classes;
    const auto y = static_cast<Index>(targets[i]);
    // p_y - 1 as minus the other classes' sum keeps its digits when p_y is near 1.
    const double own = std::exchange(p[y], 0);
    double others = 0;
    for (Index k = 0; k < classes; ++k) others += p[k];
    p[y] = -others;
    totals[i] = own + others;
    const double inverse = 1 / totals[i];
    for (Index k = 0; k < classes; ++k) p[k] *= inverse;
  }
}

void Softmax::evaluate(const double* margins, const double* targets, Index count, double* values,
                       double* derivatives) const {
  const Index classes = outputs();
  differentiate(margins, targets, count, values, derivatives);
  kernels::log(values, count);
  for (Index i = 0; i < count; ++i) {
    const double* z = margins + i * classes;
    const auto y = static_cast<Index>(targets[i]);
    const double miss = -derivatives[i * classes + y];
    // A small loss keeps its digits as the series of -log(1 - miss).
    values[i] = miss < 1e-4 ? miss * (1 + miss * (1.0 / 2 + miss * (1.0 / 3 + miss / 4)))
                            : values[i] + (largest(z, classes) - z[y]);
  }
}

void Softmax::derivative(const double* margins, double target, double* derivatives) const {
  double total = 0;
  differentiate(margins, &target, 1, &total, derivatives);
}

void Softmax::curvature(const double* /*margins*/, const double* derivatives,
                        const double* /*targets*/, Index count, double* curvatures) const {
  for (Index at = 0; at < count * outputs(); ++at) {
    curvatures[at] = std::abs(derivatives[at]) * std::max(1 - std::abs(derivatives[at]), 0.0);
  }
}

double Softmax::mismatch(const double* margins, const double* derivatives, const double* dual,
                         double target) const {
  // KL(q, p). The likeliest class's probability gives the logarithm of any other without underflow.
  const Index top = std::max_element(margins, margins + outputs()) - margins;
  const double log_top = std::log(probability(derivatives, target, top));
  double gap = 0;
  for (Index k = 0; k < outputs(); ++k) {
    const double change = dual[k] - derivatives[k];
    const double p = probability(derivatives, target, k);
    if (change == 0) continue;
    if (std::abs(change) < 0.01 * p) {
      gap += change * change / p;
      continue;
    }
    const double log_p = margins[k] - margins[top] + log_top;
    gap += divergence(probability(dual, target, k), p, log_p);
  }
  return gap;
}

// Newton's method. The second derivative is a diagonal less p p', which makes a step O(K). A rising
// margin's probability grows exponentially, so its move is cut to about the logarithm.
double Softmax::prox(const double* centres, double reach, double target, double* margins,
                     double* derivatives) const {
  constexpr int kMostTrials = 50;
  constexpr double kShortMove = 1e-2;
  constexpr double kNoWeight = 1e-3;
  const Index classes = outputs();
  const auto y = static_cast<Index>(target);
  for (int trial = 0;; ++trial) {
    derivative(margins, target, derivatives);
    const auto error = [&](Index k) { return margins[k] + reach * derivatives[k] - centres[k]; };
    double total = 0;
    double mean_error = 0;
    double bend = 0;
    for (Index k = 0; k < classes; ++k) {
      const double p = probability(derivatives, target, k);
      const double weight = p / (1 + reach * p);
      total += weight;
      mean_error += weight * error(k);
      bend = std::max(bend, p * (1 - p));
    }
    mean_error /= total;
    if (trial == kMostTrials) return bend;

    double longest = 0;
    double others = 0;
    for (Index k = 0; k < classes; ++k) {
      const double p = probability(derivatives, target, k);
      double move = (mean_error - error(k)) / (1 + reach * p);
      if (move > 1) {
        const double free = std::max(std::log(kNoWeight / ((1 + reach) * p + 1e-300)), 0.0);
        if (move > free + 1) move = free + 1 + std::log(move - free);
      }
      // A class that has no weight before or after its move is not waited for.
      longest = std::max(longest, move < 0 && p * (1 + reach) < 1e-9 ? 0 : std::abs(move));
      margins[k] += move - mean_error;
      if (k != y) others += derivatives[k] = p * std::max(1 + move, 0.0);
    }
    derivatives[y] = -others;
    if (longest < kShortMove && others <= 1) return bend;
  }
}

double Softmax::resistance(const double* change, double target) const {
  const auto y = static_cast<Index>(target);
  double rival = -kInfinity;
  for (Index k = 0; k < outputs(); ++k) {
    if (k != y) rival = std::max(rival, change[k]);
  }
  return rival - change[y];
}

double Softmax::link(double share) const {
  return std::log(share * static_cast<double>(outputs()));
}

void Softmax::expect(const double* margins, double* expected) const {
  const Eigen::Map<const Vector> scores(margins, outputs());
  const Vector odds = (scores.array() - scores.maxCoeff()).exp();
  Eigen::Map<Vector>(expected, outputs()) = odds / odds.sum();
}

}  // namespace shardfit::losses
