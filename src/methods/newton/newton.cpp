// The driver. An epoch is
//
//   continuation and working set -> rung of the ladder -> direction -> line search -> gradient
//
// effort/ prices the rungs and chooses among them, solves/ has a file for each way to find a
// direction, and hessian/ has the models of curvature that those use.
#include "methods/newton/newton.hpp"

#include "messages/message.hpp"
#include "methods/newton/continuation.hpp"
#include "methods/newton/headway.hpp"
#include "methods/newton/multipliers.hpp"
#include "methods/newton/start.hpp"
#include "objective/normal_equations.hpp"

namespace shardfit::newton {
namespace {

std::unique_ptr<Step> make_step(Workspace& workspace, const SolverContext& context, Rung rung) {
  switch (rung.kind) {
    case Kind::dual_descent:
      return make_dual_descent(workspace);
    case Kind::lasso_matrix:
      return make_matrix_lasso(workspace, rung.effort);
    case Kind::column_descent:
      return make_column_descent(workspace);
    case Kind::projected_gradients:
      return make_projected_gradients(workspace);
    case Kind::multipliers:
      return make_multipliers(workspace, context);
    default:
      return make_quasi_newton(workspace, rung);
  }
}

class Newton final : public Driver {
 public:
  Newton(const SolverContext& context, const Choices& choices)
      : context_(context),
        objective_(context.objective),
        continuation_(objective_),
        workspace_{continuation_.staged(), context.stop, context.options, choices, passes},
        ladder_(objective_, workspace_.costs, choices, context.options.tolerance) {
    const LossTraits& loss = objective_.loss().traits();
    may_grow_ = loss.task != Task::regression && loss.may_be_unbounded &&
                !objective_.penalty().is_bounded() && !has_offsets(objective_);
    if (choices.factor == true && !ladder_.has_matrix()) {
      throw refusal(
          "`preconditioner factor`: {} columns are too many for a Cholesky factor; use diagonal",
          objective_.columns());
    }
  }

  [[nodiscard]] std::string name() const override { return "newton"; }
  [[nodiscard]] std::string detail() const override { return detail_; }
  [[nodiscard]] bool monotone() const override { return true; }
  [[nodiscard]] bool judges_progress() const override { return true; }
  [[nodiscard]] bool is_gaining() const override { return headway_.is_gaining(); }

  void start(const Objective& objective, Point& point) override {
    passes += 1;
    if (point.w.size() > 0 || !start_from_few_rows(point))
      workspace_.uniform = start_point(objective, point);
    workspace_.costs.measure_hardness(objective);
  }

  EpochOutcome epoch(Point& point) override {
    if (std::exchange(wants_exact_step_, false) && take_exact_step(point).t > 0)
      return EpochOutcome::moved;
    const double passes_at_start = passes;
    WorkingSet set{.penalty = objective_.penalty()};
    if (!set.penalty.is_smooth() && !objective_.loss().traits().linear_pieces)
      set = choose_working_set(workspace_, point, continuation_.most_l1());
    const double work = workspace_.work;
    workspace_.may_stop = true;
    const std::optional<Proposal> proposal = find_direction(point, set);
    workspace_.may_stop = false;
    if (!proposal) {
      const bool can_try = !objective_.loss().traits().linear_pieces &&
                           NormalEquations::can_factor(objective_, objective_.size());
      return can_try && take_exact_step(point).visible ? EpochOutcome::moved : EpochOutcome::stuck;
    }

    const bool staged = set.penalty.l1 > objective_.penalty().l1 || continuation_.raises_l2();
    const bool grows = may_grow_ && !staged && rung_.kind != Kind::diagonal && !proposal->distance;
    const Advance move = continuation_.advance(point, [&] {
      return advance(workspace_, *step_, proposal->length, grows, direction_, point);
    });
    cut_short_ = move.t > 0 && move.t < refresh::kShortDenseStep;
    if (move.t > 0) {
      step_->learn(point, direction_, move.t, move.fall);
      ++workspace_.steps;
      workspace_.uniform = workspace_.uniform && objective_.loss().traits().quadratic;
    }
    change_stage([&] {
      continuation_.follow(workspace_.steps, move.t, set.penalty.l1);
      const bool early = workspace_.steps <= stages::kEarlySteps && samples_a_hessian(rung_.kind);
      if (early && move.t > 0 && move.t < stages::kShortStep) continuation_.begin();
    });

    const double distance = proposal->distance.value_or(move.fall / (point.value + kTiny));
    const bool telling = !staged && (proposal->distance || distance < ladder::kMostTellingFall);
    ladder_.record(workspace_.work - work, telling ? distance : 0, move.visible);
    if (!staged) headway_.note(*proposal, move, distance, objective_.loss().traits().kinked);
    if (headway_.is_exhausted()) ladder_.give_up();
    headway_.review(passes - passes_before_, point.value, context_.options.tolerance);
    if (!headway_.is_gaining() && passes - passes_before_ > ladder::kPatientPasses &&
        ladder_.has_untried(set.shape)) {
      ladder_.give_up();
      headway_.forgive();
    }
    return is_time_for_exact_steps(passes_at_start) ? take_exact_steps(point) : EpochOutcome::moved;
  }

  [[nodiscard]] std::optional<double> own_gap(const Point& point, double estimate,
                                              double goal) const override {
    if (!step_ || continuation_.raises_l2()) return std::nullopt;
    return step_->gap(point, estimate, goal, headway_.is_flat());
  }

  void request_exact_step() override { wants_exact_step_ = true; }

  [[nodiscard]] double work() const override { return workspace_.work; }
  [[nodiscard]] bool takes_newton_steps() const override {
    return knows_all_curvature(rung_.kind) || rung_.kind == Kind::column_descent;
  }

  [[nodiscard]] bool was_cut_short() const override { return cut_short_; }

  void follow_penalty() override { follow(0, 1); }
  void follow(double kept, double slowdown) override {
    workspace_.costs.measure_hardness(objective_);
    continuation_.end();
    ladder_.restart(kept, slowdown);
    headway_ = {};
    passes_before_ = passes;
    if (step_) step_->follow_penalty();
  }

  void state(Archive& archive) override {
    bool has_step = step_ != nullptr;
    archive.scalar("has_step", has_step);
    archive.scalar("rung_kind", rung_.kind);
    archive.scalar("rung_effort", rung_.effort);
    archive.scalar("passes_before", passes_before_);
    if (archive.loading()) workspace_.costs.measure_hardness(objective_);
    workspace_.state(archive);
    continuation_.state(archive);
    ladder_.state(archive);
    headway_.state(archive);
    if (!has_step) return;
    if (archive.loading()) step_ = make_step(workspace_, context_, rung_);
    step_->state(archive);
    detail_ = step_->describe();
  }

 private:
  /// Sets `direction_`, on the best rung that serves. Null once every rung has failed.
  std::optional<Proposal> find_direction(const Point& point, const WorkingSet& set) {
    while (const std::optional<Rung> rung = ladder_.choose(set.shape)) {
      if (!step_ || *rung != rung_) {
        step_.reset();
        step_ = make_step(workspace_, context_, rung_ = *rung);
        workspace_.probe_number = -1;
        headway_.restart();
      }
      change_stage([&] {
        if (!samples_a_hessian(rung_.kind)) return continuation_.end();
        if (workspace_.uniform && workspace_.costs.is_brittle()) continuation_.begin();
      });
      const auto proposal =
          step_->propose(point, set, ladder_.allowance(), headway_.has_failed(), direction_);
      if (proposal) {
        detail_ = step_->describe();
        return proposal;
      }
      step_.reset();
      ladder_.give_up();
    }
    return std::nullopt;
  }

  /// A fit that crawls tries them each time that its passes have doubled, if they cost little
  /// beside those.
  [[nodiscard]] bool is_time_for_exact_steps(double passes_at_start) const {
    const auto doublings = [&](double count) {
      return std::ilogb(std::max(count / exact::kFirstPasses, 0.5));
    };
    return doublings(passes) > doublings(passes_at_start) &&
           passes - passes_before_ > exact::kFirstPasses / 2 &&
           !objective_.loss().traits().linear_pieces && !workspace_.choices.factor &&
           NormalEquations::can_factor(objective_, objective_.size()) &&
           exact_step_price() < exact::kPartOfWork * workspace_.work;
  }

  [[nodiscard]] double exact_step_price() const {
    return workspace_.costs.hessian(workspace_.costs.whole(false), objective_.total_rows(), true) *
           exact::kHessiansAStep;
  }

  EpochOutcome take_exact_steps(Point& point) {
    const double steps =
        std::min(exact::kMostSteps, exact::kPartOfWork * workspace_.work / exact_step_price());
    for (int step = 0; step < steps; ++step) {
      const Advance move = take_exact_step(point);
      if (!move.visible) return EpochOutcome::settled;
    }
    return EpochOutcome::moved;
  }

  Advance take_exact_step(Point& point) {
    if (step_) change_stage([&] { continuation_.end(); });
    const std::unique_ptr<Step> step = make_exact_step(workspace_);
    const std::optional<Proposal> proposal = step->propose(point, {}, 0, true, direction_);
    if (!proposal) return {};
    const bool trusted = std::exchange(workspace_.trusts_probe, false);
    const Advance move = advance(workspace_, *step, proposal->length, false, direction_, point);
    workspace_.trusts_probe = trusted;
    workspace_.steps += move.t > 0 ? 1 : 0;
    if (!step_) detail_ = step->describe();
    workspace_.uniform = workspace_.uniform && objective_.loss().traits().quadratic;
    return move;
  }

  template <class Change>
  void change_stage(Change change) {
    const double l2 = continuation_.staged().penalty().l2;
    change();
    if (continuation_.staged().penalty().l2 != l2) step_->follow_penalty();
  }

  /// With very many rows for each parameter, a few of them take the first steps as well as all.
  /// False, with the point still empty, if that does not apply or does not help.
  bool start_from_few_rows(Point& point) {
    const std::optional<ThinnedProblem> thinned = thin_rows(objective_, context_.options.seed);
    if (!thinned) return false;
    const Objective few(workspace_.communicator, thinned->rows.view(), objective_.loss(),
                        thinned->penalty, objective_.has_intercept());
    if (!std::isfinite(few.inverse_weight())) return false;
    const StopRequest never(workspace_.communicator, nullptr,
                            std::numeric_limits<double>::infinity());
    Newton solver({few, context_.options, context_.settings, never}, workspace_.choices);
    Point rough;
    try {
      solver.start(few, rough);
    } catch (const InputError&) {
      return false;  // The pass over all rows will name the bad value's true place.
    }
    solver.workspace_.uniform = false;  // So few steps need no continuation.
    const double first_value = rough.value;
    for (double before = 2 * first_value; rough.value < (1 - sampling::kLeastStartFall) * before;) {
      before = rough.value;
      solver.epoch(rough);
    }
    passes += solver.passes * static_cast<double>(few.total_rows()) /
              static_cast<double>(objective_.total_rows());

    point.w = rough.w;
    objective_.evaluate(point);
    if (point.value < first_value) return true;
    point.w.resize(0);
    passes += 1;
    return false;
  }

  SolverContext context_;
  const Objective& objective_;
  Continuation continuation_;
  Workspace workspace_;
  Ladder ladder_;
  Headway headway_;
  Rung rung_;
  std::unique_ptr<Step> step_;
  std::string detail_ = "no step was needed";
  double passes_before_ = 0;  ///< Under earlier penalties.
  bool may_grow_ = false;     ///< Whether scaling the model up can help.
  bool cut_short_ = false;
  bool wants_exact_step_ = false;
  Vector direction_;
};

}  // namespace

std::unique_ptr<Driver> make_driver(const SolverContext& context, const Choices& choices) {
  return std::make_unique<Newton>(context, choices);
}

}  // namespace shardfit::newton

namespace shardfit {

std::unique_ptr<Solver> make_newton_solver(const SolverContext& context) {
  newton::Choices choices;
  if (context.options.solver == "newton") {
    if (const auto kind = context.settings.choice("preconditioner", {"factor", "diagonal"})) {
      choices.factor = *kind == "factor";
    }
    choices.sample_rows = context.settings.count("sample-rows", context.objective.total_rows());
    if (choices.sample_rows && choices.factor == false) {
      throw refusal("`sample-rows` applies only to `preconditioner factor`");
    }
    if (choices.sample_rows) choices.factor = true;
  }
  return newton::make_driver(context, choices);
}

std::vector<SettingInfo> newton_settings() {
  return {{"preconditioner", "KIND", "newton: factor or diagonal (default: by cost and progress)"},
          {"sample-rows", "N", "newton: rows in the sampled Hessian, such as 5000 or 0.1n"}};
}

}  // namespace shardfit
