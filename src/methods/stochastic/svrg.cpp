// SVRG (Johnson and Zhang, 2013) in its proximal form (Xiao and Zhang, 2014). From the snapshot s,
//
//   w <- prox(w - step (grad f_B(w) - grad f_B(s) + grad f(s))),
//
// and the next snapshot is the last iterate or the mean of the iterates.
// Also Catalyst around it, and the loopless form of Kovalev, Horvath and Richtarik (2020).
#include "methods/stochastic/inner/catalyst.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

constexpr MethodTraits kSvrgTraits{.step = 0.3, .local_step = 0.5, .epoch_length = 2};

class Svrg final : public Method {
 public:
  Svrg(const SolverContext& context, Index batch, bool averages)
      : Method(context, traits_for(batch, averages)),
        batch_(batch),
        averages_(averages),
        iterate_(make_iterate(objective(), threshold(), averages)) {}

  Vector epoch(const Epoch& epoch) override {
    const Index count = steps(epoch, batch_);
    iterate_->reset(epoch.snapshot.w, epoch.snapshot.gradient);
    Estimator(objective(), epoch.snapshot)
        .run(epoch.rows, count, batch_, StepRule::proximal(step(epoch), l2()), *iterate_);
    if (averages_) return iterate_->sum() / static_cast<double>(count);
    return iterate_->point();
  }

 private:
  static MethodTraits traits_for(Index batch, bool averages) {
    MethodTraits traits = kSvrgTraits;
    if (batch > 1) traits.step = traits.local_step = batch > 3 ? 1 : 0.5;
    traits.ends_on_prox = !averages;
    return traits;
  }

  Index batch_;
  bool averages_;
  std::unique_ptr<Iterate> iterate_;
};

class CatalystSvrg final : public Method {
 public:
  explicit CatalystSvrg(const SolverContext& context)
      : Method(context, kSvrgTraits),
        catalyst_(context),
        iterate_(make_iterate(objective(), threshold(), false)) {}

  Vector epoch(const Epoch& epoch) override {
    // This kappa gives the subproblem a condition number of about n.
    const auto rows = static_cast<double>(objective().total_rows());
    const double mu = convexity();
    const Pull pull = catalyst_.pull(epoch, (smoothness(epoch) - mu) / (rows + 1) - mu);
    const double length = step_for(smoothness(epoch) + pull.weight);
    iterate_->reset(pull.centre, epoch.snapshot.gradient - pull.weight * pull.centre);
    Estimator(objective(), epoch.snapshot)
        .run(epoch.rows, steps(epoch), 1, StepRule::proximal(length, l2(), pull.weight), *iterate_);
    return iterate_->point();
  }

  void carried_state(Archive& archive) override { catalyst_.carried_state(archive); }

 private:
  Catalyst catalyst_;
  std::unique_ptr<Iterate> iterate_;
};

/// With probability 1/m a step makes the point that it starts from the snapshot. So an epoch's
/// length is geometric, and the iterate goes on from one step beyond the snapshot.
class LooplessSvrg final : public Method {
 public:
  explicit LooplessSvrg(const SolverContext& context)
      : Method(context, {.step = 0.3, .local_step = 0.5, .epoch_length = 1}),
        seed_(context.options.seed),
        iterate_(make_iterate(objective(), threshold(), false)) {}

  Vector epoch(const Epoch& epoch) override {
    const double chance = Random::to_unit(Words(seed_, Use::method, epoch.number).next());
    const double tails = std::floor(std::log1p(-chance) / std::log1p(-1 / epoch_length()));
    const StepRule rule = StepRule::proximal(step(epoch), l2());
    Estimator estimator(objective(), epoch.snapshot);

    iterate_->reset(epoch.fresh ? epoch.snapshot.w : w_, epoch.snapshot.gradient);
    estimator.run(epoch.rows, pool_part(epoch, tails), 1, rule, *iterate_);
    Vector snapshot = iterate_->point();
    estimator.run(epoch.rows, 1, 1, rule, *iterate_);
    w_ = iterate_->point();
    return is_local() ? w_ : snapshot;
  }

  void carried_state(Archive& archive) override { archive.vector("iterate", w_, Placement::root); }

 private:
  std::uint64_t seed_;
  std::unique_ptr<Iterate> iterate_;
  Vector w_;
};

}  // namespace

std::unique_ptr<Solver> methods::svrg(const SolverContext& context) {
  const Index batch = read_batch(context).value_or(1);
  const bool averages = context.settings.choice("snapshot", {"last", "average"}) == "average";
  return in_inner_mode(context, std::make_unique<Svrg>(context, batch, averages));
}

std::unique_ptr<Solver> methods::catalyst(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<CatalystSvrg>(context));
}

std::unique_ptr<Solver> methods::lsvrg(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<LooplessSvrg>(context));
}

}  // namespace shardfit
