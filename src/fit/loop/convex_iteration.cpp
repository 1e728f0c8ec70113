#include "fit/loop/convex_iteration.hpp"

#include <cassert>

#include "io/hdf5/checkpoint.hpp"
#include "methods/registry.hpp"
#include "objective/dual_balance.hpp"
#include "objective/dual_pinning.hpp"
#include "objective/linear_model.hpp"
#include "objective/normal_equations.hpp"
#include "objective/stationarity.hpp"

namespace shardfit {
namespace {

/// Epochs in a row that change neither F nor the error before a run counts as stalled.
constexpr int kIdleEpochsToStall = 10;
/// The same for Newton steps on rows whose loss is below F's rounding, but which hold up the
/// others.
constexpr int kIdleRunawaysToStall = 100;
/// A gap under this part of F is rounding.
constexpr double kLeastGap = 1e-14;
/// F this many times its first value means divergence.
constexpr double kHopelessRise = 1e8;
/// Raise it when a piece of any solver's state keeps its name but changes its meaning or shape.
/// Older checkpoints then give only their point, as they do when they lack a piece.
constexpr int kStateRevision = 1;

/// Margins that are updated step by step keep the rounding of their largest values. So they are
/// computed afresh each time that F has fallen by this many binary digits.
int stage_of_fall(double first_value, double value) {
  constexpr int kDigits = 24;
  return value > 0 && value < first_value ? (std::ilogb(first_value) - std::ilogb(value)) / kDigits
                                          : 0;
}

}  // namespace

ConvexIteration::ConvexIteration(const SolverContext& context, Setup setup)
    : context_(context),
      reordering_(setup.reordering),
      scaling_(setup.scaling),
      outliers_(context.objective),
      objective_(outliers_.drawn_in()),
      allowance_(objective_, setup.scaling),
      watch_(objective_, context.stop) {
  point_.w = std::move(setup.initial);
  renew_solver();
}

void ConvexIteration::renew_solver() {
  const double passes = solver_ ? solver_->passes : 0;
  solver_.reset();
  solver_ =
      make_solver({objective_, context_.options, context_.settings, context_.stop, context_.loan});
  solver_->passes = passes;
  negligible_ = negligible_loss(objective_);
}

void ConvexIteration::start() {
  const bool is_warm = point_.w.size() > 0;
  solver_->start(objective_, point_);
  if (!std::isfinite(point_.value)) throw overflow_at_start(objective_, is_warm);
  first_value_ = point_.value;
  forget_progress();
}

void ConvexIteration::follow_penalty() {
  objective_.set_penalty(context_.objective.penalty());
  point_.value = point_.loss + objective_.communicator().max(objective_.penalty_value(point_.w));
  solver_->follow_penalty();
  forget_progress();
}

void ConvexIteration::forget_progress() {
  outcome_ = EpochOutcome::moved;
  best_value_ = least_error_ = std::numeric_limits<double>::infinity();
  watch_.begin(point_, passes());
  record_progress();
  judge();
}

void ConvexIteration::epoch() {
  const int stage = stage_of_fall(first_value_, point_.value);
  outcome_ = solver_->epoch(point_);
  assert(outcome_ == EpochOutcome::diverged || objective_.is_feasible(point_.w));
  if (outcome_ != EpochOutcome::diverged && outliers_.release(point_.margins)) {
    renew_solver();
    return start();
  }
  if (solver_->monotone() && stage_of_fall(first_value_, point_.value) > stage)
    objective_.evaluate(point_);
  watch_.note(point_, passes());
  record_progress();
  judge();
}

void ConvexIteration::record_progress() {
  // A method that takes no Newton steps may stay near the cosine's threshold for long.
  constexpr double kPassesGrowth = 1.25;
  error_ = has_gap() ? estimate_gap(objective_, point_) : relative_gradient(objective_, point_);
  const bool value_moved = std::abs(point_.value - last_value_) > 1e-13 * point_.value;
  const bool active =
      value_moved || error_ < 0.99 * least_error_ || outcome_ == EpochOutcome::retreated;
  idle_epochs_ = active ? 0 : idle_epochs_ + 1;
  if (idle_epochs_ == 0) last_value_ = point_.value;
  if (error_ < 0.99 * least_error_) least_error_ = error_;
  if (!solver_->monotone() && point_.value < best_value_) {
    best_value_ = point_.value;
    best_w_ = point_.w;
  }
  measures_decrement_ = !has_gap() && error_ <= context_.options.tolerance &&
                        (solver_->judges_progress() || passes() >= next_decrement_);
  if (measures_decrement_) next_decrement_ = kPassesGrowth * passes();
}

double ConvexIteration::goal() const {
  const double given_value = point_.value + difference_.constant + difference_.shortfall;
  return context_.options.tolerance * std::min(point_.value, given_value / difference_.gap_factor);
}

void ConvexIteration::judge() {
  standing_ = {.objective = point_.value};
  is_proven_ = false;
  own_gap_ = point_.value;
  difference_ = outliers_.difference(point_.margins);
  if (has_gap()) {
    standing_.gap = std::min(point_.value, error_);
    standing_.gap_is_certified = gap_estimate_is_exact(objective_);
  }
  if (outcome_ == EpochOutcome::diverged || !(point_.value <= kHopelessRise * (first_value_ + 1))) {
    standing_.verdict = Status::diverged;
    return;
  }
  const bool stalled = outcome_ == EpochOutcome::stuck ||
                       (!solver_->judges_progress() && idle_epochs_ >= kIdleEpochsToStall);
  try {
    const std::optional<Status> verdict =
        has_gap() ? judge_by_gap(stalled) : judge_by_decrement(stalled);
    standing_.verdict = verdict;
  } catch (const EpochAbandoned&) {
    // The outer loop meets the same request to stop, and a resumed run judges this point again.
    standing_.verdict.reset();
  }
  assert(!standing_.gap || *standing_.gap >= 0);
}

bool ConvexIteration::is_exact_fit() const {
  if (!(point_.value <= negligible_)) return false;
  if (objective_.loss().traits().task == Task::regression) return true;
  // Classes cannot be told apart without paying some of a penalty, however small. Their loss is
  // about 1 at first, and the margins' rounding must not hide a real part of that.
  return point_.value == point_.loss &&
         allowance_.widened(point_, point_.value) <= context_.options.tolerance;
}

std::optional<Status> ConvexIteration::judge_by_gap(bool stalled) {
  const double least_gap = kLeastGap * point_.value;
  own_gap_ = solver_->own_gap(point_, error_, goal()).value_or(point_.value);
  if (own_gap_ <= goal()) standing_ = {point_.value, own_gap_, true};
  const bool settled = stalled || outcome_ == EpochOutcome::settled;
  if (settled && own_gap_ > goal() && !objective_.loss().traits().linear_pieces) {
    // The dearest dual point is the last resort.
    const DualShift shift{Vector::Zero(point_.derivatives.size()), point_.gradient};
    const double slack = goal() / static_cast<double>(2 * objective_.size());
    if (NormalEquations::can_factor(objective_, objective_.size()))
      own_gap_ =
          std::min(own_gap_, duality_gap(objective_, point_, shift, true, slack, &context_.stop));
    standing_.gap_is_certified = false;
  }
  if (settled || standing_.gap <= goal() || std::min(own_gap_, error_) <= least_gap) {
    const double gap = standing_.gap_is_certified
                           ? *standing_.gap
                           : std::min(duality_gap(objective_, point_, &context_.stop), own_gap_);
    standing_ = {point_.value, allowance_.widened(point_, gap), true};
    is_proven_ = true;
    if (standing_.gap <= goal()) return Status::converged;
    stalled = stalled || (solver_->judges_progress() && gap <= least_gap) ||
              (gap <= goal() && allowance_.widened(point_, 0) > goal());
  }
  if (is_exact_fit()) return Status::converged;
  if (watch_.look_if_due(point_)) return Status::unbounded;
  return stalled ? std::optional(Status::stalled) : std::nullopt;
}

std::optional<Status> ConvexIteration::judge_by_decrement(bool stalled) {
  constexpr double kLeastSteps = 2000;
  constexpr double kStepsAPass = 8;
  if (watch_.look_if_due(point_)) return Status::unbounded;
  const bool fits_exactly = is_exact_fit();
  if (fits_exactly && !watch_.is_watching()) return Status::converged;
  if (!measures_decrement_ && !stalled && !fits_exactly && outcome_ != EpochOutcome::settled)
    return std::nullopt;

  const bool takes_newton_steps = solver_->judges_progress();
  const NewtonDecrement decrement =
      newton_decrement(objective_, point_, goal(), !takes_newton_steps,
                       std::lround(std::max(kLeastSteps, kStepsAPass * passes())), context_.stop);
  if (watch_.look(point_, decrement.runs_away ? decrement.step : Vector()))
    return Status::unbounded;
  if (fits_exactly) return Status::converged;
  const auto widened = [&](double gap) {
    return allowance_.widened(point_, gap, decrement.squared_rounding);
  };
  if (widened(decrement.gap) <= goal()) return Status::converged;
  const double least_gap = widened(0) + kLeastGap * point_.value;
  if (stalled || (decrement.gap <= least_gap && least_gap >= goal()) ||
      idle_epochs_ >= (decrement.runs_away ? kIdleRunawaysToStall : kIdleEpochsToStall)) {
    return Status::stalled;
  }
  solver_->request_exact_step();
  return std::nullopt;
}

const Vector& ConvexIteration::find_separation() {
  const bool has_ended =
      standing_.verdict == Status::converged || standing_.verdict == Status::stalled;
  if (!has_gap() || !has_ended || !watch_.is_watching()) return watch_.direction();
  try {
    // Only a warning depends on a converged fit's search, which is therefore kept cheap.
    if (standing_.verdict == Status::converged) {
      watch_.look_briefly(point_);
      return watch_.direction();
    }
    DualShift shift{Vector::Zero(point_.derivatives.size()), point_.gradient};
    const Pinned pinned =
        pin_duals(objective_, point_, shift, {.stops_if_long = true, .stop = &context_.stop});
    watch_.look(point_, pinned.is_long ? pinned.step : Vector());
  } catch (const EpochAbandoned&) {
    // The model is whole, and only a warning is lost.
  }
  return watch_.direction();
}

Standing ConvexIteration::proven() const {
  if (!has_gap() || is_proven_) return standing_;
  const double gap = standing_.gap_is_certified
                         ? *standing_.gap
                         : std::min(duality_gap(objective_, point_), own_gap_);
  return {point_.value, allowance_.widened(point_, gap), true, standing_.verdict};
}

Standing ConvexIteration::restated(Standing standing) const {
  if (!outliers_.any()) return standing;
  standing.objective += difference_.constant + difference_.shortfall;
  if (standing.gap) {
    const double gap = *standing.gap * difference_.gap_factor + kSumError * standing.objective;
    standing.gap = gap < standing.objective ? gap : standing.objective;
  }
  return standing;
}

void ConvexIteration::state(Archive& stored) {
  io::InputOrderArchive archive(stored, objective_.communicator(), reordering_);
  // Every release has these two.
  const ColumnMap& map = objective_.design().map();
  archive_parameters(archive, objective_.communicator(), map, "w", point_.w);
  archive.scalar("passes", solver_->passes);
  if (archive.loading() && loads_point_only_) {
    start();
    return;
  }
  int revision = kStateRevision;
  archive.scalar("revision", revision);
  if (revision != kStateRevision) {
    throw io::ChangedState("the checkpoint has the solver's state as another release keeps it");
  }

  // A checkpoint without this has the margins of columns that were scaled in float.
  if (bool in_double = true; scaling_ != nullptr && scaling_->of_floats)
    archive.scalar("scaled_in_double", in_double);
  outliers_.state(archive);
  if (archive.loading() && outliers_.any()) renew_solver();
  if (archive.loading()) point_.margins.resize(objective_.own_rows() * objective_.outputs());
  // A solver may update the margins rather than recompute them, which rounds differently.
  archive.vector("margins", point_.margins, Placement::spread);
  archive.vector("best_w", best_w_);
  archive.scalar("error", error_);
  archive.scalar("outcome", outcome_);
  archive.scalar("first_value", first_value_);
  archive.scalar("last_value", last_value_);
  archive.scalar("best_value", best_value_);
  archive.scalar("least_error", least_error_);
  archive.scalar("idle_epochs", idle_epochs_);
  if (!has_gap()) {
    archive.scalar("measures_decrement", measures_decrement_);
    archive.scalar("next_decrement", next_decrement_);
  }
  watch_.state(archive);
  if (archive.loading()) objective_.evaluate_from_margins(point_);
  solver_->state(archive);
  if (archive.loading()) judge();
}

void ConvexIteration::finish(Result& result) {
  const bool settled =
      standing_.verdict == Status::converged || standing_.verdict == Status::unbounded;
  if (!settled && !solver_->monotone() && !(point_.value <= best_value_)) {
    point_.w = best_w_;
    objective_.evaluate(point_);
    difference_ = outliers_.difference(point_.margins);
    own_gap_ = point_.value;
    standing_.gap_is_certified = is_proven_ = false;
  }
  // With so many classes, a better gap would keep a job that must stop waiting for seconds.
  if (has_gap() && !standing_.gap_is_certified && objective_.outputs() > kMostFactoredClasses &&
      context_.stop.pending())
    standing_ = {point_.value, own_gap_, true};
  Standing standing = proven();
  standing.objective = allowance_.careful_value(point_);
  standing = restated(standing);
  result.summary.objective = standing.objective;
  result.summary.gap = standing.gap;
  result.summary.detail = solver_->detail();
  if (loads_point_only_) result.summary.detail += "; restarted at another release's checkpoint";
  store_parameters(point_.w, result.model);
}

}  // namespace shardfit
