// Accelerated minibatch SVRG (Nitanda, 2014), as Algorithm 3 of Wang and Zhang's "Utilizing second
// order information in minibatch stochastic variance reduced proximal iterations". With v SVRG's
// estimate at y from a batch, and alpha = sqrt(step l2 / 2),
//
//   w_t = y_{t-1} - step v,   y_t = w_t + (1 - alpha) / (1 + alpha) (w_t - w_{t-1}).
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

class AcceleratedSvrg final : public Method {
 public:
  explicit AcceleratedSvrg(const SolverContext& context)
      : Method(context,
               {.step = 0.5, .local_step = 0.5, .l2_by_gradient = true, .rises_allowed = 0}),
        batch_(read_batch(context)) {}

  Vector epoch(const Epoch& epoch) override {
    const auto rows = static_cast<double>(epoch.rows.sampler().pool_size());
    const Index batch = batch_.value_or(static_cast<Index>(std::ceil(std::sqrt(rows))));
    const Index count = steps(epoch, batch);
    const double length = step(epoch);
    const double alpha = std::min(std::sqrt(length * assumed_convexity(epoch) / 2), 1.0);
    const double momentum = (1 - alpha) / (1 + alpha);

    Estimator estimator(objective(), epoch.snapshot);
    estimator.open(epoch.rows, count, batch);
    Vector w = epoch.snapshot.w;
    Vector y = w;
    Vector next(w.size());
    for (Index t = 0; t < count; ++t) {
      estimator.measure(epoch.rows.next(), y);
      next = y;
      layout().add_l2_gradient(penalty(), -length, y, next);
      estimator.add_to(-length, next);
      if (!penalty().is_smooth()) layout().prox(penalty().at(0, threshold()), length, next);
      y = next + momentum * (next - w);
      w.swap(next);
    }
    return w;
  }

 private:
  std::optional<Index> batch_;
};

}  // namespace

std::unique_ptr<Solver> methods::acc_svrg(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<AcceleratedSvrg>(context));
}

}  // namespace shardfit
