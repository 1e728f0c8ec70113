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
  for (int steps = 0; steps < kMostSteps; ++steps) {
    const Vector gradient = information.pull(point.gradient);
    Vector step = hessian.solve(gradient);
    objective.communicator().broadcast(step);
    change = information.push(step);
    const double gain = objective.communicator().max(gradient.dot(step));
    if (!(gain > kLeastGain * point.value && gain < last_gain / 2)) break;
    Point trial;
    trial.w = point.w - change;
    objective.evaluate(trial);
    if (!(trial.value <= point.value * (1 + kRoundingRise))) break;
    point = std::move(trial);
    last_gain = gain;
  }
  if (objective.outputs() > 1) {
    auto by_class = point.w.reshaped(objective.stride(), objective.outputs());
    by_class.colwise() -= Vector(by_class.rowwise().mean());
  }
  return !objective.loss().traits().may_be_unbounded ||
         largest_margin(objective, change) < kRunawayMove;
}

}  // namespace shardfit
