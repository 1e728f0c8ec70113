// Plain averaging of the ranks' epochs fails as their rows grow unlike. So the average is only one
// direction of a subspace step, which minimizes F over
//
//   w + span{the averaged step, the gradient, the last five moves}.
//
// F never rises, whatever the step size and however the rows are dealt out.
#include <algorithm>

#include "design/row_pass.hpp"
#include "methods/stochastic/inner/modes.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"
#include "methods/stochastic/steps/proximal_step.hpp"
#include "methods/stochastic/steps/subspace.hpp"

namespace shardfit {
namespace {

constexpr Index kRememberedMoves = 5;
/// The step is cut if less than this multiple of the averaged step is best, and restored if more.
constexpr double kPoorReach = 0.1;
constexpr double kGoodReach = 0.5;

class LocalMode final : public Solver {
 public:
  LocalMode(const SolverContext& context, std::unique_ptr<Method> method)
      : objective_(context.objective),
        name_(context.options.solver),
        method_(std::move(method)),
        sampler_(context, method_->traits().sampling, method_->traits().keeps_table),
        rows_(objective_, sampler_, context.stop, context.options.seed),
        directions_(2 + kRememberedMoves, nowhere()) {}

  [[nodiscard]] std::string name() const override { return name_; }
  [[nodiscard]] std::string detail() const override {
    return "local epochs and a subspace step, " + method_->describe();
  }
  [[nodiscard]] bool monotone() const override { return true; }

  void start(const Objective& objective, Point& point) override {
    Solver::start(objective, point);
    sampler_.follow(point);
    method_->check(objective.communicator().max(
        sampler_.pool_share() > 0 ? method_->smoothness(sampler_) : 0.0));
  }

  EpochOutcome epoch(Point& point) override {
    average_local_epochs(point);
    set_descent(point);
    multiply_new_directions();
    Direction move = best_move(point);

    trial_.w = point.w + move.w;
    objective_.keep_within_bounds(trial_.w);
    objective_.evaluate(trial_);
    passes += 2;
    std::rotate(directions_.begin() + 2, directions_.end() - 1, directions_.end());
    directions_[2] = std::move(move);
    if (trial_.value <= (1 + 1e-13) * point.value) {
      method_->review(point, trial_, method_->smoothness(sampler_));
      std::swap(point, trial_);
    } else {
      // Rounding has parted the remembered moves from their margins.
      std::ranges::fill(directions_, nowhere());
    }
    if (!objective_.penalty().is_smooth()) {
      proximal_step(objective_, point, trial_);
      std::swap(point, trial_);
      passes += 1;
    }
    return EpochOutcome::moved;
  }

  void state(Archive& archive) override {
    archive.scalar("method_epochs", epochs_);
    for (Index age = 0; age < kRememberedMoves; ++age) {
      Direction& move = directions_[2 + age];
      archive.vector("move_" + std::to_string(age), move.w);
      archive.vector("move_margins_" + std::to_string(age), move.margins, Placement::spread);
    }
    method_->tuning_state(archive);
  }

 private:
  [[nodiscard]] Direction nowhere() const {
    return {Vector::Zero(objective_.size()),
            Vector::Zero(objective_.own_rows() * objective_.outputs())};
  }

  void average_local_epochs(const Point& point) {
    sampler_.follow(point);
    Vector& average = directions_[0].w;
    average.setZero();
    const Index visits = rows_.run(epochs_, point.derivatives, [&] {
      average = method_->epoch({point, rows_, epochs_, true});
      objective_.keep_within_bounds(average);
      average = sampler_.pool_share() * (average - point.w);
    });
    objective_.communicator().sum_in_place(average);
    passes += static_cast<double>(objective_.communicator().sum(visits)) /
              static_cast<double>(objective_.total_rows());
    ++epochs_;
  }

  /// A gradient step, on the coefficients that are neither on a bound nor, under l1, zero.
  void set_descent(const Point& point) {
    const Penalty& penalty = objective_.penalty();
    Vector& descent = directions_[1].w;
    descent = objective_.smooth_gradient(point);
    for (Index k = 0; k < objective_.outputs() && !penalty.is_smooth(); ++k) {
      for (Index j = 0, at = k * objective_.stride(); j < objective_.columns(); ++j, ++at) {
        const ColumnPenalty column = penalty.of(j);
        const double w = point.w[at];
        descent[at] = column.holds(w) ? 0 : column.violation(w, point.gradient[at]);
      }
    }
    descent /= -usable(mean_smoothness(objective_, point) + penalty.l2);
  }

  /// One pass over X for both.
  void multiply_new_directions() {
    const Index width = objective_.outputs();
    RowPass average(objective_.design(), width, &directions_[0].w, nullptr);
    const RowPass descent(objective_.design(), width, &directions_[1].w, nullptr);
    average.for_each_block([&](Index first, Index count) {
      average.multiply(first, count, directions_[0].margins.data() + first * width);
      descent.multiply(first, count, directions_[1].margins.data() + first * width);
    });
  }

  Direction best_move(const Point& point) {
    std::optional<Subspace> subspace(std::in_place, objective_, point, directions_);
    if (subspace->is_finite()) {
      const double reach =
          objective_.penalty().is_smooth() ? subspace->reach() : subspace->search_first();
      if (reach < kPoorReach && method_->traits().converges) method_->retreat(true);
      if (reach > kGoodReach) method_->recover();
    } else {
      for (int cuts = 0; cuts < 3; ++cuts) method_->retreat(true);
      directions_[0] = nowhere();
      subspace.emplace(objective_, point, directions_);
    }
    subspace->minimize();
    return subspace->move();
  }

  const Objective& objective_;
  std::string name_;
  std::unique_ptr<Method> method_;
  RowSampler sampler_;
  RowStream rows_;
  std::vector<Direction> directions_;  ///< The averaged step, the descent, the moves by age.
  Point trial_;
  Index epochs_ = 0;
};

}  // namespace

std::unique_ptr<Solver> make_local_mode(const SolverContext& context,
                                        std::unique_ptr<Method> method) {
  return std::make_unique<LocalMode>(context, std::move(method));
}

}  // namespace shardfit
