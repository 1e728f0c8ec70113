#include "objective/polish.hpp"

#include "objective/softmax_loss.hpp"

namespace shardfit {
namespace {

double largest_margin(const Objective& objective, const Vector& direction) {
  Vector margins;
  objective.multiply(direction, margins);
  double largest = 0;
  for (Index at = 0; at < margins.size(); ++at) {
    if (objective.share(at / objective.outputs()) > 0)
      largest = std::max(largest, std::abs(margins[at]));
  }
  return objective.communicator().max(largest);
}

/// Softmax's loss is the same under a common shift of the classes, and an l2 penalty least here.
void centre_classes(const Objective& objective, Vector& w) {
  if (objective.outputs() == 1) return;
  auto by_class = w.reshaped(objective.stride(), objective.outputs());
  by_class.colwise() -= Vector(by_class.rowwise().mean());
}

}  // namespace

Matrix mean_curvature(const Objective& objective, const Information& information,
                      const Point& point, const Vector& curvatures) {
  const Index classes = objective.outputs();
  return information.sum(information.outputs(), [&](Index i, Index k, Index l) {
    if (classes == 1) return curvatures[i];
    const auto probability = [&](Index output) {
      return losses::Softmax::probability(&point.derivatives[i * classes], objective.target(i),
                                          output);
    };
    return probability(k) * ((k == l ? 1 : 0) - probability(l));
  });
}

void add_penalty_curvature(const Objective& objective, const Information& information,
                           Matrix& hessian) {
  const double centring = objective.outputs() == 1 ? 0 : 1.0 / objective.outputs();
  for (Index k = 0; k < information.outputs(); ++k) {
    for (Index l = 0; l < information.outputs(); ++l) {
      for (Index j = 0; j < objective.columns(); ++j) {
        const Index at = information.lead() + j;
        hessian(k * information.width() + at, l * information.width() + at) +=
            objective.penalty().of(j).curvature() * ((k == l ? 1 : 0) - centring);
      }
    }
  }
}

bool polish(const Objective& objective, const Information& information, const ScaledFactor& hessian,
            Point& point) {
  constexpr int kMostSteps = 20;
  // Parts of F: a gain that is not worth a step, and a rise that rounding can explain.
  constexpr double kLeastGain = 1e-24;
  constexpr double kRoundingRise = 1e-9;
  // On the way to infinity each step moves some margins by a good part of 1, for next to no gain.
  constexpr double kRunawayMove = 0.01;
  Vector change;
  double last_gain = std::numeric_limits<double>::infinity();
  centre_classes(objective, point.w);
  for (int steps = 0; steps < kMostSteps; ++steps) {
    const Vector gradient = information.pull(objective.smooth_gradient(point.w, point.gradient));
    Vector step = hessian.solve(gradient);
    objective.communicator().broadcast(step);
    change = information.push(step);
    const double gain = objective.communicator().max(gradient.dot(step));
    if (!(gain > kLeastGain * point.value && gain < last_gain / 2)) break;
    Point trial;
    trial.w = point.w - change;
    centre_classes(objective, trial.w);
    objective.evaluate(trial);
    if (!(trial.value <= point.value * (1 + kRoundingRise))) break;
    point = std::move(trial);
    last_gain = gain;
  }
  return !objective.loss().traits().may_be_unbounded ||
         largest_margin(objective, change) < kRunawayMove;
}

}  // namespace shardfit
