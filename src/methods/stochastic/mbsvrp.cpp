// MB-SVRP: Wang and Zhang, "Utilizing second order information in minibatch stochastic variance
// reduced proximal iterations", Algorithm 4. Each step takes SVRG's estimate v at y from a fresh
// batch, and then, from w = y, b small steps on rows i of one fixed batch:
//
//   w <- w - step (grad f_i(w) - grad f_i(y) + damping (w - y) + eta v)         (option I)
//   w <- w - step (hess f_i(y) (w - y)       + damping (w - y) + eta v)         (option II)
//
// and goes on from y = w + nu (w - w_previous). With l1 the small steps are proximal (equation 13).
// Algorithm 2 puts Catalyst around it.
//
// With a step of the user's, the coefficients are the paper's. Otherwise: see `usual_coefficients`.
#include <fmt/format.h>

#include "methods/stochastic/inner/catalyst.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"
#include "methods/stochastic/steps/estimator.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit {
namespace {

class Mbsvrp final : public Method {
 public:
  enum class Variant { option_1, option_2, accelerated };

  Mbsvrp(const SolverContext& context, Variant variant)
      : Method(context,
               {.l2_by_gradient = true, .rises_allowed = variant == Variant::accelerated ? 1 : 0}),
        second_order_(variant == Variant::option_2),
        batch_(read_batch(context)),
        damping_(context.settings.positive("damping")),
        iterate_(make_iterate(objective(), 0, false)),
        margins_(layout().outputs),
        differences_(layout().outputs) {
    if (variant == Variant::accelerated) catalyst_.emplace(context);
  }

  Vector epoch(const Epoch& epoch) override {
    const Pull pull = pull_for(epoch);
    const Index batch = batch_size(epoch);
    const auto [length, eta, damping, root] = is_step_given()
                                                  ? printed_coefficients(epoch, batch, pull.weight)
                                                  : usual_coefficients(epoch, batch, pull.weight);
    const double momentum = (1 - root) / (1 + root);
    const StepRule rule = StepRule::gradient(length, l2(), pull.weight + damping);
    if (!penalty().is_smooth()) iterate_ = make_iterate(objective(), eta * threshold(), false);

    const SampleBlock fixed = epoch.rows.hold(batch);
    const Index count = steps(epoch, batch);
    Words words = epoch.rows.words(Use::method);
    Estimator estimator(objective(), epoch.snapshot);
    estimator.open(epoch.rows, count, batch);
    Vector w = pull.centre;
    Vector y = w;
    Vector drift(w.size());
    for (Index t = 0; t < count; ++t) {
      // All of a small step that depends on neither the row nor w.
      estimator.measure(epoch.rows.next(), y);
      drift = eta * pull.weight * (y - pull.centre) - (pull.weight + damping) * y;
      layout().add_l2_gradient(penalty(), eta - 1, y, drift);
      estimator.add_to(eta, drift);

      Vector next = solve_subproblem(fixed.samples, y, drift, rule, words);
      epoch.rows.note_visits(batch);
      y = next + momentum * (next - w);
      w.swap(next);
    }
    return w;
  }

  void review(const Point& before, const Point& after, double /*smoothness*/) override {
    const Vector move = after.w - before.w;
    const Vector change = objective().smooth_gradient(after) - objective().smooth_gradient(before);
    const double curvature = move.dot(change) / move.squaredNorm();
    if (std::isnormal(curvature) && curvature > 0) seen_convexity_ = curvature;
  }

  [[nodiscard]] std::string describe() const override {
    if (is_step_given()) return Method::describe();
    return fmt::format("eta {:.3g}{}, {}", step_scale(), step_scale() < 1 ? " after cuts" : "",
                       describe_sampling());
  }

  void tuning_state(Archive& archive) override {
    Method::tuning_state(archive);
    archive.scalar("seen_convexity", seen_convexity_);
  }

  void carried_state(Archive& archive) override {
    if (catalyst_) catalyst_->carried_state(archive);
  }

 private:
  static constexpr double kLeastBatch = 40;
  /// Times L / sqrt(b). Less lengthens the steps along flat directions, and adds to their noise.
  static constexpr double kUsualDamping = 0.5;

  struct Coefficients {
    double step;
    double eta;
    double damping;
    double root;  ///< nu = (1 - root) / (1 + root)
  };

  /// The paper's eta = step and damping = 1 / sqrt(b) presume rows of norm 1 at most, so both are
  /// multiplied by the rows' squared norm.
  [[nodiscard]] Coefficients printed_coefficients(const Epoch& epoch, Index batch,
                                                  double pull) const {
    const double length = step_for(smoothness(epoch) + pull);
    const double scale = squared_row_scale(epoch);
    return {length, length * scale,
            damping_.value_or(scale / std::sqrt(static_cast<double>(batch))),
            std::min(std::sqrt((assumed_convexity(epoch) + pull) * length), 1.0)};
  }

  /// The small steps lead to eta times Newton's step, so eta is 1, and halved whenever F rises.
  /// Along a flat direction they add up to a gradient step of eta times `reach`. The momentum is
  /// Nesterov's for that step and for the curvature along the last epoch's move, which is often
  /// far above l2. More would only keep noise alive, as would any that outlasts the epoch.
  [[nodiscard]] Coefficients usual_coefficients(const Epoch& epoch, Index batch,
                                                double pull) const {
    const double constant = smoothness(epoch) + pull;
    const auto rows = static_cast<double>(batch);
    const double damping = damping_.value_or(kUsualDamping * constant / std::sqrt(rows));
    const double length = 1 / (constant + damping);
    const double reach = (1 - std::pow(1 - length * damping, rows)) / damping;
    const double eta = step_scale();
    const double root = std::sqrt(eta * reach * (std::max(convexity(), seen_convexity_) + pull));
    return {length, eta, damping,
            std::clamp(root, 1 / static_cast<double>(steps(epoch, batch)), 1.0)};
  }

  /// Theorem 22's gamma, with min(d, sqrt(n)) for the effective dimension.
  Pull pull_for(const Epoch& epoch) {
    if (!catalyst_) return {0, epoch.snapshot.w};
    const auto rows = static_cast<double>(objective().total_rows());
    const double dimension = std::min(static_cast<double>(layout().columns), std::sqrt(rows));
    return catalyst_->pull(epoch,
                           dimension * smoothness(epoch) / std::pow(rows, 1.5) - convexity());
  }

  /// The paper's max(min((L / l2)^(1/3), d), 40).
  [[nodiscard]] Index batch_size(const Epoch& epoch) const {
    const double root = std::cbrt(smoothness(epoch) / assumed_convexity(epoch));
    const double usual =
        std::max(std::min(root, static_cast<double>(layout().columns)), kLeastBatch);
    return std::min(batch_.value_or(std::llround(usual)), epoch.rows.sampler().pool_size());
  }

  [[nodiscard]] double squared_row_scale(const Epoch& epoch) const {
    const double bound = objective().loss().traits().smoothness;
    // Where l2 outweighs the rows, their norm alone would make eta vanish.
    const double constant = std::max(epoch.rows.sampler().smoothness(), convexity());
    return usable(constant) / (std::isfinite(bound) ? bound : 1);
  }

  Vector solve_subproblem(std::span<const Sample> fixed, const Vector& y, const Vector& drift,
                          const StepRule& rule, Words& words) {
    const Index width = layout().outputs;
    Vector margins_at_y(width);
    Vector derivatives_at_y(width);
    iterate_->reset(y, drift);
    for (std::size_t k = 0; k < fixed.size(); ++k) {
      const Sample& sample = fixed[Random::to_index(words.next(), std::ssize(fixed))];
      layout().margins(sample, y, margins_at_y.data());
      objective().loss().derivative(margins_at_y.data(), sample.target, derivatives_at_y.data());
      iterate_->margins(sample, margins_.data());
      if (second_order_) {
        margins_ -= margins_at_y;
        multiply_by_curvature(margins_at_y, derivatives_at_y, sample.target);
      } else {
        objective().loss().derivative(margins_.data(), sample.target, differences_.data());
        differences_ -= derivatives_at_y;
      }
      iterate_->advance(rule);
      for (Index output = 0; output < width; ++output) {
        iterate_->add(sample.row, output, sample.weight * differences_[output], 0);
      }
    }
    return iterate_->point();
  }

  /// differences = loss'' margins
  void multiply_by_curvature(const Vector& at, const Vector& derivatives, double target) {
    if (derivatives.size() == 1) {
      objective().loss().curvature(at.data(), derivatives.data(), &target, 1, differences_.data());
      differences_[0] *= margins_[0];
      return;
    }
    for (Index k = 0; k < derivatives.size(); ++k) {
      differences_[k] = losses::Softmax::probability(derivatives.data(), target, k);
    }
    const double mean = differences_.dot(margins_);
    differences_.array() *= margins_.array() - mean;
  }

  bool second_order_;
  std::optional<Index> batch_;
  std::optional<double> damping_;
  double seen_convexity_ = 0;
  std::optional<Catalyst> catalyst_;
  std::unique_ptr<Iterate> iterate_;
  Vector margins_;
  Vector differences_;
};

}  // namespace

std::unique_ptr<Solver> methods::mbsvrp(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Mbsvrp>(context, Mbsvrp::Variant::option_1));
}

std::unique_ptr<Solver> methods::mbsvrp_2(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Mbsvrp>(context, Mbsvrp::Variant::option_2));
}

std::unique_ptr<Solver> methods::acc_mbsvrp(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Mbsvrp>(context, Mbsvrp::Variant::accelerated));
}

}  // namespace shardfit
