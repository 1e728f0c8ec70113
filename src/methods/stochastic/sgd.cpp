// Stochastic gradient descent: w <- prox(w - step_t grad f_B(w)). The step is constant, or decays
// as step / (1 + rows drawn so far / n). The result is the last iterate, or the mean of them all.
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {
namespace {

class Sgd final : public Method {
 public:
  Sgd(const SolverContext& context, bool averages)
      : Method(context, {.step = 0.25,
                         .local_step = 0.25,
                         .epoch_length = 1,
                         .needs_gradient = false,
                         .ends_on_prox = !averages,
                         .converges = false}),
        batch_(read_batch(context).value_or(1)),
        decays_(context.settings.choice("schedule", {"decaying", "constant"}) != "constant"),
        averages_(averages),
        iterate_(make_iterate(objective(), threshold(), averages)) {}

  Vector epoch(const Epoch& epoch) override {
    if (epoch.fresh) {
      w_ = epoch.snapshot.w;
      sum_.setZero(w_.size());
      summed_ = 0;
    }
    const Index count = steps(epoch, batch_);
    take_steps(epoch, count);
    w_ = iterate_->point();
    if (!averages_) return w_;
    sum_ += iterate_->sum();
    summed_ += count;
    return sum_ / static_cast<double>(summed_);
  }

  void carried_state(Archive& archive) override {
    archive.vector("iterate", w_, Placement::root);
    archive.vector("iterate_sum", sum_, Placement::root);
    archive.scalar("summed", summed_, Placement::root);
  }

 private:
  void take_steps(const Epoch& epoch, Index count) {
    const Index width = layout().outputs;
    const double first_step = step(epoch);
    const auto batch_size = static_cast<double>(batch_);
    const double decay =
        decays_ ? batch_size / static_cast<double>(epoch.rows.sampler().pool_size()) : 0;
    Vector margins(width);
    Matrix derivatives(width, batch_);
    iterate_->reset(w_, Vector::Zero(w_.size()));
    epoch.rows.open({count, batch_});
    for (Index time = epoch.number * count; time < (epoch.number + 1) * count; ++time) {
      const std::span<const Sample> batch = epoch.rows.next();
      for (Index at = 0; at < batch_; ++at) {
        iterate_->margins(batch[at], margins.data());
        objective().loss().derivative(margins.data(), batch[at].target, &derivatives(0, at));
      }
      const double length = first_step / (1 + decay * static_cast<double>(time));
      iterate_->advance(StepRule::proximal(length, l2()));
      for (Index at = 0; at < batch_; ++at) {
        for (Index k = 0; k < width; ++k) {
          iterate_->add(batch[at].row, k, batch[at].weight * derivatives(k, at) / batch_size, 0);
        }
      }
    }
  }

  Index batch_;
  bool decays_;
  bool averages_;
  std::unique_ptr<Iterate> iterate_;
  Vector w_;
  Vector sum_;
  Index summed_ = 0;
};

}  // namespace

std::unique_ptr<Solver> methods::sgd(const SolverContext& context) {
  const bool averages = context.settings.choice("snapshot", {"last", "average"}) == "average";
  return in_inner_mode(context, std::make_unique<Sgd>(context, averages));
}

}  // namespace shardfit
