// Katyusha (Allen-Zhu, 2017), option I. With s the snapshot and v SVRG's estimate at x,
//
//   x = tau_1 z + tau_2 s + (1 - tau_1 - tau_2) y,   tau_2 = 1/2,   alpha = 1 / (3 tau_1 L),
//   z <- prox_alpha(z - alpha v),   y <- prox_{1/3L}(x - v / (3 L)).
//
// Strongly convex: tau_1 = min(sqrt(m l2 / (3 L)), 1/2), and the next snapshot is the mean of the
// y_j with weights (1 + alpha l2)^j. Otherwise tau_1 = 2 / (epoch + 4), and the plain mean.
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

class Katyusha final : public Method {
 public:
  explicit Katyusha(const SolverContext& context)
      : Method(context, {.step = 1.0 / 3, .local_step = 1.0 / 3, .ends_on_prox = false}),
        strong_(read_strong_convexity(context)) {}

  Vector epoch(const Epoch& epoch) override {
    const Vector& snapshot = epoch.snapshot.w;
    if (epoch.fresh) {
      y_ = z_ = snapshot;
      age_ = 0;
    }
    const Index count = steps(epoch);
    const double length = step(epoch);
    const double convexity = strong_ ? Method::convexity() : 0;
    double tau = 2 / static_cast<double>(age_++ + 4);
    if (strong_ && !is_local()) {
      tau = std::min(std::sqrt(static_cast<double>(count) * convexity * length), 0.5);
    }
    const double alpha = length / tau;

    Estimator estimator(objective(), epoch.snapshot);
    estimator.open(epoch.rows, count, 1);
    Vector mean = snapshot;
    double total = 0;  // Of the weights, over the latest one.
    for (Index j = 0; j < count; ++j) {
      y_ = tau * z_ + 0.5 * snapshot + (0.5 - tau) * y_;
      estimator.measure(epoch.rows.next(), y_);
      estimator.add_to(-alpha, z_);
      layout().prox(penalty(), alpha, z_);
      estimator.add_to(-length, y_);
      layout().prox(penalty(), length, y_);
      total = total / (1 + alpha * convexity) + 1;
      mean += (1 / total) * (y_ - mean);
    }
    return mean;
  }

  void carried_state(Archive& archive) override {
    archive.vector("y", y_, Placement::root);
    archive.vector("z", z_, Placement::root);
    archive.scalar("age", age_, Placement::root);
  }

 private:
  bool strong_;
  Vector y_;
  Vector z_;
  Index age_ = 0;
};

}  // namespace

std::unique_ptr<Solver> methods::katyusha(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Katyusha>(context));
}

}  // namespace shardfit
