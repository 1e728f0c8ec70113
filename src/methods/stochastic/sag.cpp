// SAG: Le Roux, Schmidt and Bach, "A stochastic gradient method with an exponential convergence
// rate for strongly-convex optimization with finite training sets", equation 9:
//
//   d <- d - y_i + loss_i'(w),   y_i <- loss_i'(w),   w <- (1 - step l2) w - step d / m,
//
// with m the number of rows seen so far. The paper shrinks by 1 - step l2 / m, which converges to
// another point. IAG (Blatt, Hero and Gauchman) is the same with the rows in turn.
#include <utility>

#include "messages/message.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"

namespace shardfit {
namespace {

class Sag final : public Method {
 public:
  Sag(const SolverContext& context, const MethodTraits& defaults, Index batch, bool sgd_first)
      : Method(context, defaults),
        batch_(batch),
        sgd_first_(sgd_first),
        iterate_(make_iterate(objective(), 0, sgd_first)),
        margins_(layout().outputs),
        changes_(batch * layout().outputs) {}

  Vector epoch(const Epoch& epoch) override {
    if (epoch.fresh) {
      const Index rows = epoch.rows.sampler().pool_size();
      table_.derivatives.setZero(rows * layout().outputs);
      table_.mean.setZero(layout().size());
      // Proposition 2 divides by n from the start.
      seen_.setConstant(rows, sgd_first_ ? 1 : 0);
      seen_share_ = sgd_first_ ? 1 : 0;
      if (sgd_first_) return averaged_sgd_pass(epoch);
    }

    const Index count = steps(epoch, batch_);
    const double length = step(epoch);
    iterate_->reset(epoch.snapshot.w, table_.mean);
    lead_ = intercept_lead_ = 0;
    epoch.rows.open({count, batch_, false, &table_.derivatives});
    for (Index done = 0; done < count; ++done) {
      const std::span<const Sample> batch = epoch.rows.next();
      for (Index at = 0; at < batch_; ++at)
        renew(epoch, batch[at], &changes_[at * layout().outputs]);
      const double rate = seen_share_ > 0 ? length / seen_share_ : 0;
      iterate_->advance({1 - length * convexity(), rate, 1, rate});
      for (Index at = 0; at < batch_; ++at) {
        for (Index k = 0; k < layout().outputs; ++k) {
          iterate_->add(batch[at].row, k, 0, changes_[at * layout().outputs + k]);
        }
      }
      lead_ = (1 - length * convexity()) * lead_ - length;
      intercept_lead_ -= length;
    }
    table_.mean = iterate_->drift();

    Vector w = iterate_->point();
    if (!is_local()) return w;
    w += intercept_lead_ * epoch.snapshot.gradient;
    layout().add_coefficients(lead_ - intercept_lead_, epoch.snapshot.gradient, w);
    return w;
  }

  void carried_state(Archive& archive) override {
    table_.state(archive);
    archive.vector("seen", seen_, Placement::root);
    archive.scalar("seen_share", seen_share_, Placement::root);
  }

 private:
  /// Stores the row's derivatives, and gives its factors in the change of d / n.
  /// In the local mode each row's gradient is grad f_i(w) - grad f_i(s) + grad f(s). The last
  /// term is common to all, and moves the point by lead grad f(s), beside the iterate.
  void renew(const Epoch& epoch, const Sample& sample, double* changes) {
    const Index width = layout().outputs;
    iterate_->margins(sample.row, margins_.data());
    const Vector& gradient = epoch.snapshot.gradient;
    for (Index k = 0; is_local() && k < width; ++k) {
      margins_[k] += lead_ * kernels::dot(sample.row, &gradient[k * layout().stride]) +
                     intercept_lead_ * gradient[layout().intercept_at(k)];
    }
    objective().loss().derivative(margins_.data(), sample.target, changes);
    for (Index k = 0; k < width; ++k) {
      double& stored = table_.derivatives[sample.slot * width + k];
      const double derivative = changes[k] - (is_local() ? sample.anchor[k] : 0);
      changes[k] = sample.share > 0 ? sample.share * (derivative - stored) : 0;
      stored = derivative;
    }
    if (std::exchange(seen_[sample.slot], 1) == 0) seen_share_ += sample.share;
  }

  /// Proposition 2's start: n steps of length 1 / (2 L + l2 k / 2), and the mean of x_0 to x_{n-1}.
  Vector averaged_sgd_pass(const Epoch& epoch) {
    const Index rows = objective().total_rows();
    iterate_->reset(epoch.snapshot.w, table_.mean);
    epoch.rows.open({.batches = rows - 1});
    for (Index k = 1; k < rows; ++k) {
      const Sample& sample = epoch.rows.next()[0];
      iterate_->margins(sample.row, margins_.data());
      objective().loss().derivative(margins_.data(), sample.target, changes_.data());
      const double length = 1 / (2 * smoothness(epoch) + convexity() / 2 * static_cast<double>(k));
      iterate_->advance(StepRule::gradient(length, convexity()));
      for (Index output = 0; output < layout().outputs; ++output) {
        iterate_->add(sample.row, output, sample.weight * changes_[output], 0);
      }
    }
    return (epoch.snapshot.w + iterate_->sum()) / static_cast<double>(rows);
  }

  Index batch_;
  bool sgd_first_;
  std::unique_ptr<Iterate> iterate_;
  GradientTable table_;
  Vector seen_;
  double seen_share_ = 0;  ///< m / n
  double lead_ = 0;
  double intercept_lead_ = 0;
  Vector margins_;
  Vector changes_;
};

constexpr MethodTraits kSagTraits{
    .step = 1, .local_step = 0.25, .epoch_length = 1, .keeps_table = true, .needs_gradient = false};

}  // namespace

std::unique_ptr<Solver> methods::sag(const SolverContext& context) {
  const Index batch = read_batch(context).value_or(1);
  const bool sgd_first = context.settings.choice("first-pass", {"sag", "sgd"}) == "sgd";
  if (sgd_first && context.options.inner == Inner::local) {
    throw refusal(
        "`first-pass sgd` needs a table that outlasts an epoch: use it with `inner root`");
  }
  return in_inner_mode(context, std::make_unique<Sag>(context, kSagTraits, batch, sgd_first));
}

std::unique_ptr<Solver> methods::iag(const SolverContext& context) {
  MethodTraits traits = kSagTraits;
  traits.sampling = Sampling::cyclic;
  traits.step = traits.local_step = 0.5 / static_cast<double>(context.objective.total_rows());
  return in_inner_mode(context, std::make_unique<Sag>(context, traits, 1, false));
}

}  // namespace shardfit
