// SVRG-SD and SAGA-SD: Shang et al., "Guaranteed sufficient decrease for variance reduced
// stochastic gradient descent", Algorithms 1 and 2. With v the estimate at x_{k-1}, and p its
// difference from the mean,
//
//   theta  = argmin F(theta x_{k-1}) + zeta (1 - theta)^2 |p|^2 / 2,   zeta = 0.1 step / (1 - L
//   step) xhat_k = theta x_{k-1} x_k    = prox(x_{k-1} - step v) + (1 - sigma) (xhat_k -
//   xhat_{k-1}),
//
// and the next snapshot is the mean of the xhat_k. Only a few steps an epoch compute theta.

#include <set>

#include "messages/message.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/estimator.hpp"
#include "methods/stochastic/steps/gram_factor.hpp"

namespace shardfit {
namespace {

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
        decrease_steps_(context.settings.integer("decrease-steps", 0)
                            .value_or(static_cast<Index>(epoch_length() / 1000))) {
    const std::optional<Index> rank = context.settings.integer("factor-rank");
    if (decrease_steps_ == 0) return;
    factor_ = gram_factor(objective(), rank);
    objective().transposed_product(as_vector(objective().data().targets), correlations_);
  }

  void check(double constant) const override {
    if (decrease_steps_ == 0 || step_for(constant) * constant < 1 - 1e-12) return;
    throw refusal(
        "sufficient decrease needs a `step` below 1/L = {:.4g}: use one such as 0.25/L, or "
        "`decrease-steps 0`",
        1 / constant);
  }

  Vector epoch(const Epoch& epoch) override {
    const bool with_table = traits().keeps_table;
    if (with_table && epoch.fresh) table_.reset(epoch.snapshot, epoch.rows);
    // The mean of one xhat would be the start itself.
    const Index count = std::max<Index>(steps(epoch), 2);
    const double length = step(epoch);
    const double zeta = 0.1 * length / (1 - smoothness(epoch) * length);
    const std::set<Index> chosen = choose_steps(epoch, count);

    Estimator estimator(objective(), epoch.snapshot, with_table ? &table_ : nullptr);
    estimator.open(epoch.rows, count, 1);
    Vector x = strong_ || epoch.fresh ? epoch.snapshot.w : restart_;
    Vector scaled = x;
    Vector next_scaled(x.size());
    Vector sum = Vector::Zero(x.size());
    auto due = chosen.begin();
    for (Index k = 0; k < count; ++k) {
      estimator.measure(epoch.rows.next(), x);
      double theta = 1;
      if (due != chosen.end() && *due == k) {
        theta = best_scale(epoch.snapshot, x, zeta * estimator.squared_correction());
        ++due;
      }
      next_scaled = theta * x;
      estimator.add_to(-length, x);
      estimator.renew();
      layout().prox(penalty(), length, x);
      x += (1 - sigma_) * (next_scaled - scaled);
      scaled.swap(next_scaled);
      sum += scaled;
    }
    if (!strong_) restart_ = (x - (1 - sigma_) * scaled) / sigma_;
    return sum / static_cast<double>(count);
  }

  void carried_state(Archive& archive) override {
    if (traits().keeps_table) table_.state(archive);
    if (!strong_) archive.vector("restart", restart_, Placement::root);
  }

 private:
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
    const double curvature = energy + inertia + convexity() * coefficients.squaredNorm();
    if (!(energy > 0)) return 1;
    return soft_threshold(correlations_.dot(x) + inertia, threshold() * coefficients.lpNorm<1>()) /
           curvature;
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
