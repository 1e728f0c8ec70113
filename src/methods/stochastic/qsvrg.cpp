// Q-SVRG: Kahale, "Improved SVRG for quadratic functions", Algorithms 1 and 2 and section 3.2.
// Rows are drawn by squared norm, and u is the drawn row at unit length. With L their mean squared
// norm, g the objective and alpha = 1,
//
//   theta_{k+1} = theta_k - alpha / (l2 + L) [(l2 I + L u u')(theta_k - theta_0) + g'(theta_0)],
//
// and the next theta_0 is the mean of theta_0 to theta_{m-1}.
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

class Qsvrg final : public Method {
 public:
  explicit Qsvrg(const SolverContext& context)
      : Method(context, {.epoch_length = 1,
                         .sampling = Sampling::importance,
                         .local_sampling = Sampling::importance,
                         .l2_by_gradient = true}),
        adapts_(!context.settings.text("epoch-length") && !is_local()),
        iterate_(make_iterate(objective(), 0, true)) {}

  Vector epoch(const Epoch& epoch) override {
    const Index length = std::max<Index>(pool_part(epoch, growth() * epoch_length()), 2);
    const StepRule rule = StepRule::gradient(step(epoch), l2());
    iterate_->reset(epoch.snapshot.w, epoch.snapshot.gradient);
    Estimator(objective(), epoch.snapshot).run(epoch.rows, length - 1, 1, rule, *iterate_);
    return (epoch.snapshot.w + iterate_->sum()) / static_cast<double>(length);
  }

  /// The paper's m = max(n, L / l2) is far too long where the data has curvature of its own. So m
  /// starts at n, and doubles toward that bound after each epoch that gains too little.
  void review(const Point& before, const Point& after, double constant) override {
    constexpr double kEnoughGain = 0.4;
    constexpr double kMostGrowth = 128;
    if (!adapts_ || objective().smooth_gradient(after).stableNorm() <=
                        kEnoughGain * objective().smooth_gradient(before).stableNorm()) {
      return;
    }
    const double bound = convexity() > 0 ? constant / convexity() / epoch_length() : kMostGrowth;
    // A whole multiple of n, so that rounding in L does not change the number of steps.
    set_growth(std::min(2 * growth(), std::clamp(std::round(bound), 1.0, kMostGrowth)));
  }

 private:
  bool adapts_;
  std::unique_ptr<Iterate> iterate_;
};

}  // namespace

std::unique_ptr<Solver> methods::qsvrg(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Qsvrg>(context));
}

}  // namespace shardfit
