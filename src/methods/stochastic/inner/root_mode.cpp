#include <array>

#include "methods/stochastic/inner/modes.hpp"
#include "methods/stochastic/steps/proximal_step.hpp"

namespace shardfit {
namespace {

/// An epoch that ends at this many times the first F has blown up.
constexpr double kBlowUp = 1e3;
/// A run that stays this far above its least F, relatively, for so many epochs is wandering.
constexpr double kSetback = 1e-3;
constexpr int kPatience = 30;

class RootMode final : public Solver {
 public:
  RootMode(const SolverContext& context, std::unique_ptr<Method> method)
      : objective_(context.objective),
        name_(context.options.solver),
        method_(std::move(method)),
        polishes_(!objective_.penalty().is_smooth() && !method_->traits().ends_on_prox),
        sampler_(context, method_->traits().sampling, method_->traits().keeps_table),
        rows_(objective_, sampler_, context.stop, context.options.seed) {}

  [[nodiscard]] std::string name() const override { return name_; }
  [[nodiscard]] std::string detail() const override {
    return "one iteration over all rows, " + method_->describe();
  }

  void start(const Objective& objective, Point& point) override {
    Solver::start(objective, point);
    first_value_ = best_value_ = point.value;
    best_w_ = point.w;
    if (polishes_) snapshot_ = point;
    sampler_.follow(point);
    method_->check(method_->smoothness(sampler_));
  }

  EpochOutcome epoch(Point& point) override {
    Point& snapshot = polishes_ ? snapshot_ : point;
    run_method(snapshot);
    objective_.evaluate(trial_);

    const Verdict verdict = judge(snapshot);
    const bool retreats = verdict != Verdict::sound && method_->retreat(false);
    if (retreats) {
      snapshot.w = best_w_;
      objective_.evaluate(snapshot);
      fresh_ = true;
      rises_ = setbacks_ = 0;
    } else if (verdict == Verdict::lost) {
      return EpochOutcome::diverged;
    } else {
      method_->review(snapshot, trial_, method_->smoothness(sampler_));
      std::swap(snapshot, trial_);
      if (snapshot.value <= best_value_) {
        best_value_ = snapshot.value;
        best_w_ = snapshot.w;
      }
    }
    if (polishes_) proximal_step(objective_, snapshot, point);
    return retreats ? EpochOutcome::retreated : EpochOutcome::moved;
  }

  void state(Archive& archive) override {
    archive.scalar("method_epochs", epochs_);
    archive.scalar("fresh", fresh_);
    archive.scalar("rises", rises_);
    archive.scalar("setbacks", setbacks_);
    archive.scalar("guard_first_value", first_value_);
    archive.scalar("guard_best_value", best_value_);
    archive.vector("guard_best_w", best_w_);
    if (polishes_) {
      archive.vector("snapshot", snapshot_.w);
      if (archive.loading()) objective_.evaluate(snapshot_);
    }
    method_->tuning_state(archive);
    method_->carried_state(archive);
  }

 private:
  enum class Verdict { sound, doubtful, lost };

  /// Sets trial_.w.
  void run_method(const Point& snapshot) {
    sampler_.follow(snapshot);
    trial_.w.resize(objective_.size());
    std::array visits{rows_.run(epochs_, snapshot.derivatives, [&] {
      trial_.w = method_->epoch({snapshot, rows_, epochs_, fresh_});
    })};
    objective_.communicator().broadcast(trial_.w);
    objective_.communicator().broadcast(visits);
    objective_.keep_within_bounds(trial_.w);

    const MethodTraits& traits = method_->traits();
    if (traits.needs_gradient && (fresh_ || !traits.keeps_table)) passes += 1;
    passes += static_cast<double>(visits[0]) / static_cast<double>(objective_.total_rows());
    ++epochs_;
    fresh_ = false;
  }

  Verdict judge(const Point& snapshot) {
    const MethodTraits& traits = method_->traits();
    const double level = traits.converges ? best_value_ : first_value_;
    setbacks_ = trial_.value > (1 + kSetback) * level ? setbacks_ + 1 : 0;
    rises_ = trial_.value > (1 + 1e-12) * snapshot.value ? rises_ + 1 : 0;
    if (!(trial_.value <= kBlowUp * first_value_) || !trial_.w.allFinite() ||
        setbacks_ > kPatience) {
      return Verdict::lost;
    }
    const bool rose = traits.rises_allowed >= 0 && rises_ > traits.rises_allowed;
    return rose ? Verdict::doubtful : Verdict::sound;
  }

  const Objective& objective_;
  std::string name_;
  std::unique_ptr<Method> method_;
  /// The method goes on from a snapshot without exact zeros, and reports a proximal step from it.
  bool polishes_;
  RowSampler sampler_;
  RowStream rows_;
  Point snapshot_;
  Point trial_;

  Index epochs_ = 0;
  bool fresh_ = true;
  int rises_ = 0;
  int setbacks_ = 0;
  double first_value_ = 0;
  double best_value_ = 0;
  Vector best_w_;
};

}  // namespace

std::unique_ptr<Solver> make_root_mode(const SolverContext& context,
                                       std::unique_ptr<Method> method) {
  return std::make_unique<RootMode>(context, std::move(method));
}

}  // namespace shardfit
