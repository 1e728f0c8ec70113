// SAGA (Defazio, Bach and Lacoste-Julien, 2014). With a table of each row's last gradient g_i,
// filled at the starting point,
//
//   w <- prox(w - step (grad f_B(w) - g_B + mean(g))),   then g_i <- grad f_i(w_old) for i in B.
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

class Saga final : public Method {
 public:
  Saga(const SolverContext& context, Index batch)
      : Method(context, {.step = batch > 3 ? 1 : 1.0 / 3,
                         .local_step = batch > 3 ? 1 : 0.5,
                         .epoch_length = context.options.inner == Inner::root ? 1.0 : 2.0,
                         .keeps_table = true}),
        batch_(batch),
        iterate_(make_iterate(objective(), threshold(), false)) {}

  Vector epoch(const Epoch& epoch) override {
    if (epoch.fresh) table_.reset(epoch.snapshot, epoch.rows);
    const StepRule rule = StepRule::proximal(step(epoch), l2());
    iterate_->reset(epoch.snapshot.w, table_.mean);
    Estimator(objective(), epoch.snapshot, &table_)
        .run(epoch.rows, steps(epoch, batch_), batch_, rule, *iterate_);
    return iterate_->point();
  }

  void carried_state(Archive& archive) override { table_.state(archive); }

 private:
  Index batch_;
  std::unique_ptr<Iterate> iterate_;
  GradientTable table_;
};

}  // namespace

std::unique_ptr<Solver> methods::saga(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Saga>(context, read_batch(context).value_or(1)));
}

}  // namespace shardfit
