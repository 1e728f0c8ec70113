#include "methods/stochastic/steps/proximal_step.hpp"

#include "methods/stochastic/sampling/smoothness.hpp"
#include "methods/stochastic/steps/layout.hpp"

namespace shardfit {

void proximal_step(const Objective& objective, const Point& from, Point& to) {
  // Only a loss with no bound on its curvature needs more than one try.
  constexpr int kMostTries = 20;
  double step = 1 / usable(mean_smoothness(objective, from));
  for (int tries = 0; tries < kMostTries; ++tries, step /= 4) {
    to.w = from.w - step * from.gradient;
    Layout(objective).prox(objective.penalty(), step, to.w);
    objective.evaluate(to);
    if (to.value <= (1 + 1e-13) * from.value) return;
  }
  to = from;
}

}  // namespace shardfit
