// Proximal gradient descent, w_k = prox(y - step grad f(y)), from y = w_{k-1}; and its accelerated
// form (Nesterov, 1983; Beck and Teboulle, 2009), from
//
//   y = w_{k-1} + (t_{k-1} - 1) / t_k (w_{k-1} - w_{k-2}),   t_k = (1 + sqrt(1 + 4 t_{k-1}^2)) / 2.
//
// Its momentum is dropped when it opposes the step (O'Donoghue and Candes, 2015).
#include <fmt/format.h>

#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"
#include "methods/stochastic/steps/layout.hpp"

namespace shardfit {
namespace {

class GradientDescent final : public Solver {
 public:
  GradientDescent(const SolverContext& context, bool accelerated)
      : objective_(context.objective),
        accelerated_(accelerated),
        restarts_(accelerated &&
                  context.settings.choice("restart", {"adaptive", "none"}) != "none"),
        given_step_(context.settings.step()) {}

  [[nodiscard]] std::string name() const override { return accelerated_ ? "agd" : "gd"; }
  [[nodiscard]] std::string detail() const override {
    return fmt::format("full gradients, step {:.3g}", step_);
  }

  void start(const Objective& objective, Point& point) override {
    Solver::start(objective, point);
    const double constant =
        usable(full_smoothness(objective, point) + range_of_l2(objective.penalty()).least);
    step_ = given_step_.value_or(Step{1, true}).resolve(constant);
    first_value_ = point.value;
    previous_w_ = point.w;
  }

  EpochOutcome epoch(Point& point) override {
    const double next_t = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
    const double momentum = (t_ - 1) / next_t;
    if (momentum > 0) {
      ahead_.w = point.w + momentum * (point.w - previous_w_);
      objective_.keep_within_bounds(ahead_.w);
      objective_.evaluate(ahead_);
    }
    const Point& from = momentum > 0 ? ahead_ : point;
    trial_.w = from.w - step_ * from.gradient;
    Layout(objective_).prox(objective_.penalty(), step_, trial_.w);
    objective_.evaluate(trial_);
    passes += 1;

    // A short enough step never ends above its start. The user's is kept, and may do so at times.
    const bool rose = !(trial_.value <= (1 + 1e-12) * from.value) || !std::isfinite(trial_.value);
    rises_ += rose ? 1 : 0;
    if (given_step_ && (rises_ > kMostRises || !(trial_.value <= kMostGrowth * first_value_))) {
      return EpochOutcome::diverged;
    }
    if (rose && !given_step_) {
      step_ /= 2;
      t_ = 0;
      return EpochOutcome::moved;
    }

    const bool opposed =
        restarts_ && objective_.communicator().any((from.w - trial_.w).dot(trial_.w - point.w) > 0);
    t_ = accelerated_ && !opposed ? next_t : 0;
    previous_w_ = point.w;
    std::swap(point, trial_);
    return EpochOutcome::moved;
  }

  void state(Archive& archive) override {
    archive.scalar("step", step_);
    archive.scalar("t", t_);
    archive.scalar("rises", rises_);
    archive.scalar("guard_first_value", first_value_);
    archive.vector("previous_w", previous_w_);
  }

 private:
  static constexpr int kMostRises = 100;
  static constexpr double kMostGrowth = 1e3;

  const Objective& objective_;
  bool accelerated_;
  bool restarts_;
  std::optional<Step> given_step_;
  double step_ = 0;
  double t_ = 0;  ///< t_{k-1}; 0 before the first step.
  int rises_ = 0;
  double first_value_ = 0;
  Vector previous_w_;
  Point ahead_;
  Point trial_;
};

}  // namespace

std::unique_ptr<Solver> methods::gd(const SolverContext& context) {
  return std::make_unique<GradientDescent>(context, false);
}

std::unique_ptr<Solver> methods::agd(const SolverContext& context) {
  return std::make_unique<GradientDescent>(context, true);
}

}  // namespace shardfit
