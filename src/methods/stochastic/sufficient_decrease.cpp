// SVRG-SD and SAGA-SD: Shang et al., "Guaranteed sufficient decrease for variance reduced
// stochastic gradient descent", Algorithms 1 and 2. With v the estimate at x_{k-1}, and p its
// difference from the mean,
//
//   theta  = argmin F(theta x_{k-1}) + zeta (1 - theta)^2 |p|^2 / 2,
//   xhat_k = theta x_{k-1},   zeta = 0.1 step / (1 - L step),
//   x_k    = prox(x_{k-1} - step v) + (1 - sigma) (xhat_k - xhat_{k-1}),
//
// and the next snapshot is the mean of the xhat_k. Only a few steps an epoch compute theta.

#include <set>
#include <utility>

#include "messages/message.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/eager_heavy_ball.hpp"
#include "methods/stochastic/steps/estimator.hpp"
#include "methods/stochastic/steps/gram_factor.hpp"

namespace shardfit {
namespace {

/// The paper computes theta once in so many steps.
constexpr Index kStepsForATheta = 1000;

Index entries_in_a_row(const Objective& objective) {
  return objective.total_entries() / objective.total_rows() + 1;
}

/// Theta takes work on every column, which on wide sparse rows must not outweigh the other steps.
Index steps_for_a_theta(const Objective& objective) {
  constexpr Index kWorkAColumn = 4;
  return std::max(kStepsForATheta,
                  kWorkAColumn * objective.columns() / entries_in_a_row(objective));
}

class SufficientDecrease final : public Method {
 public:
  SufficientDecrease(const SolverContext& context, bool with_table)
      : Method(context, {.step = with_table ? 0.15 : 0.25,
                         .local_step = 0.25,
                         .epoch_length = with_table ? 1.0 : 2.0,
                         .keeps_table = with_table,
                         .ends_on_prox = false}),
        strong_(with_table || read_strong_convexity(context)),
        sigma_(context.settings.within("sigma", 1e-6, 1).value_or(0.5)),
        decrease_steps_(
            context.settings.integer("decrease-steps", 0)
                .value_or(static_cast<Index>(epoch_length()) / steps_for_a_theta(objective()))) {
    const std::optional<Index> rank = context.settings.integer("factor-rank");
    if (decrease_steps_ == 0) return;
    // The same holds for its product with the factor.
    const Index affordable =
        steps_for_a_theta(objective()) * entries_in_a_row(objective()) / objective().stride();
    factor_ = gram_factor(objective(), rank, affordable);
    Vector responses = as_vector(objective().data().targets);
    for (Index i = 0; i < responses.size(); ++i) responses[i] -= objective().offset(i);
    objective().transposed_product(responses, correlations_);
  }

  void check(double constant) const override {
    if (decrease_steps_ == 0 || step_for(constant) * constant < 1 - 1e-12) return;
    throw refusal(
        "sufficient decrease needs a `step` below 1/L = {:.4g}: use one such as 0.25/L, or "
        "`decrease-steps 0`",
        1 / constant);
  }

  Vector epoch(const Epoch& epoch) override {
    if (traits().keeps_table && epoch.fresh) table_.reset(epoch.snapshot, epoch.rows);
    // The mean of one xhat would be the start itself.
    const Index count = std::max<Index>(steps(epoch), 2);
    const Vector& start = strong_ || epoch.fresh ? epoch.snapshot.w : restart_;
    const Vector& drift = traits().keeps_table ? table_.mean : epoch.snapshot.gradient;
    if (objective().design().is_sparse()) {
      return take_steps(
          epoch, count,
          HeavyBallIterate(objective(), start, drift, step(epoch), 1 - sigma_, count));
    }
    return take_steps(epoch, count,
                      EagerHeavyBall(objective(), start, drift, step(epoch), 1 - sigma_));
  }

  void carried_state(Archive& archive) override {
    if (traits().keeps_table) table_.state(archive);
    if (!strong_) archive.vector("restart", restart_, Placement::root);
  }

 private:
  template <class HeavyBall>
  Vector take_steps(const Epoch& epoch, Index count, HeavyBall x) {
    const bool with_table = traits().keeps_table;
    const double zeta = 0.1 * step(epoch) / (1 - smoothness(epoch) * step(epoch));
    const std::set<Index> chosen = choose_steps(epoch, count);

    epoch.rows.open({count, 1, false, with_table ? &table_.derivatives : nullptr});
    auto due = chosen.begin();
    for (Index k = 0; k < count; ++k) {
      const Sample& sample = epoch.rows.next()[0];
      const double derivative = x.margin(sample.row) + sample.offset - sample.target;
      const double change =
          derivative - (with_table ? std::exchange(table_.derivatives[sample.slot], derivative)
                                   : *sample.anchor);
      const double correction = sample.weight * change;
      x.advance(sample.row, correction, with_table ? sample.share * change : 0);
      if (due == chosen.end() || *due != k) continue;
      ++due;
      const double norm = squared_norm(sample.row) + layout().intercept;
      x.scale_last_start(
          best_scale(epoch.snapshot, x.last_start(), zeta * correction * correction * norm));
    }
    if (with_table) table_.mean = x.drift();
    if (!strong_) restart_ = (x.point() - (1 - sigma_) * x.last_start()) / sigma_;
    return x.sum() / static_cast<double>(count);
  }

  /// The steps that compute theta, by Floyd's sampling without replacement.
  [[nodiscard]] std::set<Index> choose_steps(const Epoch& epoch, Index count) const {
    const Index wanted = std::min(pool_part(epoch, static_cast<double>(decrease_steps_)), count);
    Words words = epoch.rows.words(Use::method);
    std::set<Index> chosen;
    for (Index last = count - wanted; last < count; ++last) {
      if (!chosen.insert(Random::to_index(words.next(), last + 1)).second) chosen.insert(last);
    }
    return chosen;
  }

  /// Equations 10 and 11. Section 3.4 takes |A x|^2 / n from the factor alone, which leaves theta
  /// off 1 at the optimum. Here the factor measures only the distance from the snapshot s, where
  /// A'A s / n is known exactly. At full rank the two agree.
  [[nodiscard]] double best_scale(const Point& snapshot, const Vector& x, double inertia) const {
    const Vector away = x - snapshot.w;
    const double energy =
        (snapshot.gradient + correlations_).dot(x + away) + factor_.lazyProduct(away).squaredNorm();
    const auto coefficients = x.head(layout().columns);
    const double curvature = energy + inertia + penalty().at(2 * l2(), 0).value(coefficients, 0);
    const double kink = penalty().at(0, threshold()).value(coefficients, 0);
    if (!(energy > 0)) return 1;
    return soft_threshold(correlations_.dot(x) + inertia, kink) / curvature;
  }

  bool strong_;
  double sigma_;
  Index decrease_steps_;
  Matrix factor_;        ///< S_r V_r' / sqrt(n)
  Vector correlations_;  ///< A'b / n
  GradientTable table_;
  Vector restart_;  ///< Where the next epoch starts in the general case: ytilde.
};

}  // namespace

std::unique_ptr<Solver> methods::svrg_sd(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<SufficientDecrease>(context, false));
}

std::unique_ptr<Solver> methods::saga_sd(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<SufficientDecrease>(context, true));
}

}  // namespace shardfit
