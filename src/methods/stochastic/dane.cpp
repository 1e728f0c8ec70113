// DANE (Shamir, Srebro and Zhang, 2014), as equation 11 of Wang and Zhang's "Utilizing second order
// information in minibatch stochastic variance reduced proximal iterations":
//
//   w_t = argmin f_B(w) + <grad f(s) - grad f_B(s), w> + damping/2 |w - s|^2 + penalty(w),
//
// with s = w_{t-1}. B is a rank's own rows in the local mode, and one fixed batch in the root mode.
// A few passes of SAGA over B solve the subproblem.
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {
namespace {

class Dane final : public Method {
 public:
  explicit Dane(const SolverContext& context)
      : Method(context, {.step = 1.0 / 3,
                         .local_step = 1.0 / 3,
                         .epoch_length = 0,
                         .local_sampling = Sampling::uniform,
                         .rises_allowed = 0}),
        batch_(read_batch(context)),
        damping_(context.settings.positive("damping")),
        adapts_(!is_local() && !damping_ && !context.settings.step()),
        passes_(context.settings.integer("inner-passes").value_or(4)),
        iterate_(make_iterate(objective(), threshold(), false)) {}

  Vector epoch(const Epoch& epoch) override {
    const SampleBlock held = epoch.rows.hold(batch_size(epoch));
    const Index size = std::ssize(held.samples);
    const Index width = layout().outputs;
    Matrix table(width, size);
    for (Index at = 0; at < size; ++at) std::copy_n(held.samples[at].anchor, width, &table(0, at));

    const double damping =
        damping_.value_or(growth() * smoothness(epoch) / static_cast<double>(size));
    const StepRule rule = StepRule::proximal(step(epoch), l2(), damping);
    iterate_->reset(epoch.snapshot.w, epoch.snapshot.gradient - damping * epoch.snapshot.w);
    Words words = epoch.rows.words(Use::method);
    Vector margins(width);
    Vector derivatives(width);
    for (Index done = 0; done / size < passes_; ++done) {
      const Index at = Random::to_index(words.next(), size);
      const Sample& sample = held.samples[at];
      iterate_->margins(sample, margins.data());
      objective().loss().derivative(margins.data(), sample.target, derivatives.data());
      iterate_->advance(rule);
      for (Index k = 0; k < width; ++k) {
        const double correction = sample.weight * (derivatives[k] - table(k, at));
        const double lasting = correction / static_cast<double>(size);
        iterate_->add(sample.row, k, correction - lasting, lasting);
      }
      table.col(at) = derivatives;
      epoch.rows.note_visits(1);
      epoch.rows.poll();
    }
    return iterate_->point();
  }

  /// A rise means that the batch's curvature is too unlike the data's for this damping.
  bool retreat(bool overrule) override {
    const auto rows = static_cast<double>(objective().total_rows());
    if (!adapts_ || growth() > rows) return Method::retreat(overrule);
    set_growth(4 * growth());
    return true;
  }

  /// The curvature changes on the way, most of all for softmax, so the damping falls again.
  void review(const Point& /*before*/, const Point& /*after*/, double /*smoothness*/) override {
    constexpr double kEasing = 1.25;
    set_growth(std::max(growth() / kEasing, 1.0));
  }

 private:
  /// 0 stands for each row of the pool once.
  [[nodiscard]] Index batch_size(const Epoch& epoch) const {
    const Index pool = epoch.rows.sampler().pool_size();
    if (batch_) return std::min(*batch_, pool);
    // Weights and other samplings are met by drawing as many rows as there are.
    if (is_local()) return epoch.rows.sampler().has_equal_chances() ? 0 : pool;
    // Rank 0 keeps a copy of the batch.
    constexpr Index kMostRows = 10000;
    return std::min((pool + 1) / 2, kMostRows);
  }

  std::optional<Index> batch_;
  std::optional<double> damping_;
  bool adapts_;
  Index passes_;
  std::unique_ptr<Iterate> iterate_;
};

}  // namespace

std::unique_ptr<Solver> methods::dane(const SolverContext& context) {
  return in_inner_mode(context, std::make_unique<Dane>(context));
}

}  // namespace shardfit
