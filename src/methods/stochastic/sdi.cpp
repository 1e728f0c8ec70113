// SVRG-SDI and SAGA-SDI: Algorithms 4 and 5 of Shang et al., "Guaranteed sufficient decrease for
// variance reduced stochastic gradient descent". They keep the momentum and drop the scaling by
// theta, so they take any loss.
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

/// 1 / (1 + exp(-log(lambda) - 12)), from which the paper takes sigma.
double strength_of(double lambda) { return lambda / (lambda + std::exp(-12.0)); }

/// SVRG's steps, which go on from the last iterate, while the snapshot is the mean of
/// x_k + (1 - sigma) (x_k - x_{k-1}).
class SvrgSdi final : public Method {
 public:
  explicit SvrgSdi(const SolverContext& context)
      : Method(context, {.step = 0.5, .local_step = 0.5, .ends_on_prox = false}),
        iterate_(make_iterate(objective(), threshold(), true)) {
    // The general case has 1 / (S + 3), with S the epochs in the default budget of passes.
    const auto rows = static_cast<double>(objective().total_rows());
    const double epochs = Options().max_passes / (1 + epoch_length() / rows);
    const double usual = read_strong_convexity(context)
                             ? 0.618 - 0.382 * strength_of(6 * convexity())
                             : 1 / (epochs + 3);
    sigma_ = context.settings.within("sigma", 1e-6, 1).value_or(usual);
  }

  Vector epoch(const Epoch& epoch) override {
    const Vector first = epoch.fresh ? epoch.snapshot.w : last_;
    const Index count = steps(epoch);
    iterate_->reset(first, epoch.snapshot.gradient);
    Estimator(objective(), epoch.snapshot)
        .run(epoch.rows, count, 1, StepRule::proximal(step(epoch), l2()), *iterate_);
    last_ = iterate_->point();
    return (iterate_->sum() + (1 - sigma_) * (last_ - first)) / static_cast<double>(count);
  }

  void carried_state(Archive& archive) override {
    archive.vector("iterate", last_, Placement::root);
  }

 private:
  std::unique_ptr<Iterate> iterate_;
  double sigma_ = 1;
  Vector last_;
};

/// SAGA's step to y, and then x_k = y + (1 - sigma) (y - x_{k-1}).
class SagaSdi final : public Method {
 public:
  explicit SagaSdi(const SolverContext& context)
      : Method(context, {.step = 0.15,
                         .local_step = 0.25,
                         .epoch_length = 1,
                         .keeps_table = true,
                         .ends_on_prox = false}),
        stretch_(2 - context.settings.within("sigma", 1e-6, 1)
                         .value_or(0.5 - 0.5 * strength_of(convexity()))) {}

  Vector epoch(const Epoch& epoch) override {
    if (epoch.fresh) table_.reset(epoch.snapshot, epoch.rows);
    Estimator estimator(objective(), epoch.snapshot, &table_);
    return penalty().is_smooth() && penalty().is_uniform() ? affine_epoch(epoch, estimator)
                                                           : proximal_epoch(epoch, estimator);
  }

  void carried_state(Archive& archive) override { table_.state(archive); }

 private:
  /// With a plain l2 the two parts make one affine step, at the cost of the row's entries.
  Vector affine_epoch(const Epoch& epoch, Estimator& estimator) const {
    const StepRule plain = StepRule::proximal(step(epoch), l2());
    const StepRule rule{1 + stretch_ * (plain.shrink - 1), stretch_ * plain.rate, 1,
                        stretch_ * plain.intercept_rate};
    const auto iterate = make_iterate(objective(), 0, false);
    iterate->reset(epoch.snapshot.w, table_.mean);
    estimator.run(epoch.rows, steps(epoch), 1, rule, *iterate);
    return iterate->point();
  }

  Vector proximal_epoch(const Epoch& epoch, Estimator& estimator) const {
    const Index count = steps(epoch);
    const double length = step(epoch);
    estimator.open(epoch.rows, count, 1);
    Vector x = epoch.snapshot.w;
    Vector y(x.size());
    for (Index k = 0; k < count; ++k) {
      estimator.measure(epoch.rows.next(), x);
      y = x;
      estimator.add_to(-length, y);
      estimator.renew();
      layout().prox(penalty(), length, y);
      x += stretch_ * (y - x);
    }
    return x;
  }

  double stretch_;  ///< 2 - sigma
  GradientTable table_;
};

}  // namespace

std::unique_ptr<Solver> methods::svrg_sdi(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<SvrgSdi>(context));
}

std::unique_ptr<Solver> methods::saga_sdi(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<SagaSdi>(context));
}

}  // namespace shardfit
