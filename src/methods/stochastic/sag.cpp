// SAG: Le Roux, Schmidt and Bach, "A stochastic gradient method with an exponential convergence
// rate for strongly-convex optimization with finite training sets", equation 9:
//
//   d <- d - y_i + loss_i'(w),   y_i <- loss_i'(w),   w <- (1 - step l2) w - step d / m,
//
// with m the number of rows seen so far. The paper shrinks by 1 - step l2 / m, which converges to
// another point. IAG (Blatt, Hero and Gauchman) is the same with the rows in turn.
// With fixed groups of rows (section 6), a step draws one group, and y_i is a group's gradient.
//
// In the local mode each row's gradient is grad f_i(w) - grad f_i(s) + grad f(s). The last term is
// common to all and not divided by m, so its part of the point is kept apart, as the lead.
#include <utility>

#include "messages/message.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"
#include "methods/stochastic/steps/group_table.hpp"

namespace shardfit {
namespace {

class Sag final : public Method {
 public:
  Sag(const SolverContext& context, const MethodTraits& defaults, Index batch, bool sgd_first)
      : Method(context, defaults),
        batch_(batch),
        sgd_first_(sgd_first),
        iterate_(make_iterate(objective(), 0, sgd_first)),
        lead_(is_local() ? make_iterate(objective(), 0, false) : nullptr),
        margins_(layout().outputs),
        lead_margins_(layout().outputs) {
    if (defaults.sampling == Sampling::grouped) groups_.emplace(layout());
  }

  Vector epoch(const Epoch& epoch) override {
    const Groups cut(epoch.rows.sampler().pool_size(), groups_ ? batch_ : 1);
    const Index batch = groups_ ? cut.size : batch_;
    changes_.resize(batch * layout().outputs);
    if (epoch.fresh) {
      if (groups_) groups_->clear(cut.count);
      table_.derivatives.setZero(groups_ ? 0 : cut.count * layout().outputs);
      table_.mean.setZero(layout().size());
      // Proposition 2 divides by n from the start.
      seen_.setConstant(cut.count, sgd_first_ ? 1 : 0);
      seen_share_ = sgd_first_ ? 1 : 0;
      if (sgd_first_) return averaged_sgd_pass(epoch);
    }

    const Index count = steps(epoch, batch);
    const StepRule plain = StepRule::gradient(step(epoch), l2());
    iterate_->reset(epoch.snapshot.w, table_.mean);
    if (lead_) lead_->reset(Vector::Zero(layout().size()), epoch.snapshot.gradient);
    epoch.rows.open({count, batch, false, groups_ ? nullptr : &table_.derivatives});
    for (Index done = 0; done < count; ++done) {
      const std::span<const Sample> rows = epoch.rows.next();
      if (groups_) {
        step_on_group(rows.first(cut.rows_of(rows[0].slot)), plain);
      } else {
        step_on_rows(rows, plain);
      }
      if (lead_) lead_->advance(plain);
    }
    table_.mean = iterate_->drift();
    return lead_ ? Vector(iterate_->point() + lead_->point()) : iterate_->point();
  }

  void carried_state(Archive& archive) override {
    table_.state(archive);
    if (groups_) groups_->state(archive);
    archive.vector("seen", seen_, Placement::root);
    archive.scalar("seen_share", seen_share_, Placement::root);
  }

 private:
  void measure(const Sample& sample, double* derivatives) {
    iterate_->margins(sample, margins_.data());
    if (lead_) {
      lead_->margins(sample.row, 0, lead_margins_.data());
      margins_ += lead_margins_;
    }
    objective().loss().derivative(margins_.data(), sample.target, derivatives);
    for (Index k = 0; lead_ && k < layout().outputs; ++k) derivatives[k] -= sample.anchor[k];
  }

  /// Steps along d / m.
  void advance(const StepRule& plain) {
    const double rate = seen_share_ > 0 ? plain.rate / seen_share_ : 0;
    iterate_->advance({plain.shrink, rate, 1, rate});
  }

  void step_on_rows(std::span<const Sample> rows, const StepRule& plain) {
    const Index width = layout().outputs;
    for (Index at = 0; at < std::ssize(rows); ++at) {
      const Sample& sample = rows[at];
      double* changes = &changes_[at * width];
      measure(sample, changes);
      for (Index k = 0; k < width; ++k) {
        const double stored =
            std::exchange(table_.derivatives[sample.slot * width + k], changes[k]);
        changes[k] = sample.share > 0 ? sample.share * (changes[k] - stored) : 0;
      }
      if (std::exchange(seen_[sample.slot], 1) == 0) seen_share_ += sample.share;
    }
    advance(plain);
    for (Index at = 0; at < std::ssize(rows); ++at) {
      for (Index k = 0; k < width; ++k) iterate_->add(rows[at].row, k, 0, changes_[at * width + k]);
    }
  }

  void step_on_group(std::span<const Sample> rows, const StepRule& plain) {
    const Index group = rows[0].slot;
    const bool is_new = std::exchange(seen_[group], 1) == 0;
    for (Index at = 0; at < std::ssize(rows); ++at) {
      measure(rows[at], &changes_[at * layout().outputs]);
      if (is_new) seen_share_ += rows[at].share;
    }
    advance(plain);
    groups_->renew(group, rows, changes_, *iterate_);
  }

  /// Proposition 2's start: n steps of length 1 / (2 L + l2 k / 2), and the mean of x_0 to x_{n-1}.
  Vector averaged_sgd_pass(const Epoch& epoch) {
    const Index rows = objective().total_rows();
    iterate_->reset(epoch.snapshot.w, table_.mean);
    epoch.rows.open({.batches = rows - 1});
    for (Index k = 1; k < rows; ++k) {
      const Sample& sample = epoch.rows.next()[0];
      measure(sample, changes_.data());
      const double length = 1 / (2 * smoothness(epoch) + convexity() / 2 * static_cast<double>(k));
      iterate_->advance(StepRule::gradient(length, l2()));
      for (Index output = 0; output < layout().outputs; ++output) {
        iterate_->add(sample.row, output, sample.weight * changes_[output], 0);
      }
    }
    return (epoch.snapshot.w + iterate_->sum()) / static_cast<double>(rows);
  }

  Index batch_;
  bool sgd_first_;
  std::unique_ptr<Iterate> iterate_;
  std::unique_ptr<Iterate> lead_;
  GradientTable table_;
  std::optional<GroupTable> groups_;  ///< In place of the table's derivatives.
  Vector seen_;
  double seen_share_ = 0;  ///< m / n
  Vector margins_;
  Vector lead_margins_;
  Vector changes_;
};

constexpr MethodTraits kSagTraits{.step = 1,
                                  .local_step = 0.25,
                                  .epoch_length = 1,
                                  .keeps_table = true,
                                  .needs_gradient = false,
                                  .l2_by_gradient = true};

}  // namespace

std::unique_ptr<Solver> methods::sag(const SolverContext& context) {
  const std::optional<Index> batch = read_batch(context);
  const std::optional<Index> group =
      context.settings.count("group-size", context.objective.total_rows());
  demand(!batch || !group, "a step of sag takes a `batch` or a group of `group-size`, not both");
  MethodTraits traits = kSagTraits;
  if (group) traits.sampling = Sampling::grouped;
  const bool sgd_first = context.settings.choice("first-pass", {"sag", "sgd"}) == "sgd";
  if (sgd_first && context.options.inner == Inner::local) {
    throw refusal(
        "`first-pass sgd` needs a table that outlasts an epoch: use it with `inner root`");
  }
  demand(!sgd_first || !group, "`first-pass sgd` draws single rows: leave out `group-size`");
  const Index rows = group.value_or(batch.value_or(1));
  return in_inner_mode(context, std::make_unique<Sag>(context, traits, rows, sgd_first));
}

std::unique_ptr<Solver> methods::iag(const SolverContext& context) {
  MethodTraits traits = kSagTraits;
  traits.sampling = Sampling::cyclic;
  traits.step = traits.local_step = 0.5 / static_cast<double>(context.objective.total_rows());
  return in_inner_mode(context, std::make_unique<Sag>(context, traits, 1, false));
}

}  // namespace shardfit
