#include "fit/loop/convex_iteration.hpp"

#include "io/hdf5/checkpoint.hpp"
#include "objective/dual_pinning.hpp"
#include "objective/linear_model.hpp"
#include "objective/stationarity.hpp"

namespace shardfit {
namespace {

/// Epochs in a row that change neither F nor the error before a run counts as stalled.
constexpr int kIdleEpochsToStall = 10;
/// A gap under this part of F is rounding.
constexpr double kLeastGap = 1e-14;
/// F this many times its first value means divergence.
constexpr double kHopelessRise = 1e8;
/// Under this part of its first value, unpenalized columns may be taking F to zero.
constexpr double kSuspectFall = 1e-4;
/// Raise it when a piece of any solver's state keeps its name but changes its meaning or shape.
/// Older checkpoints then give only their point, as they do when they lack a piece.
constexpr int kStateRevision = 1;

}  // namespace

ConvexIteration::ConvexIteration(const Objective& objective, std::unique_ptr<Solver> solver,
                                 double tolerance, Vector initial, const io::Deal* reordering)
    : objective_(objective),
      solver_(std::move(solver)),
      tolerance_(tolerance),
      negligible_(negligible_loss(objective)),
      reordering_(reordering) {
  point_.w = std::move(initial);
}

bool ConvexIteration::watches_infinity() const {
  return !has_gap() && objective_.loss().traits().may_be_unbounded;
}

void ConvexIteration::start() {
  solver_->start(objective_, point_);
  if (!std::isfinite(point_.value)) {
    throw InputError(
        "the loss overflows at the starting point: scale the targets down, or leave "
        "out the warm start");
  }
  first_value_ = point_.value;
  if (watches_infinity()) last_margins_ = point_.margins;
  record_progress();
  judge();
}

void ConvexIteration::follow_penalty() {
  point_.value = point_.loss + objective_.communicator().max(objective_.penalty_value(point_.w));
  solver_->follow_penalty();
  outcome_ = EpochOutcome::moved;
  best_value_ = std::numeric_limits<double>::infinity();
  least_error_ = std::numeric_limits<double>::infinity();
  record_progress();
  judge();
}

void ConvexIteration::epoch() {
  Vector margins = watches_infinity() ? point_.margins : Vector();
  outcome_ = solver_->epoch(point_);
  last_margins_.swap(margins);
  record_progress();
  judge();
}

void ConvexIteration::record_progress() {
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
}

bool ConvexIteration::meets_tolerance(const Standing& standing) const {
  return standing.gap && *standing.gap <= tolerance_ * standing.objective;
}

void ConvexIteration::judge() {
  standing_ = {.objective = point_.value};
  own_gap_ = point_.value;
  if (has_gap()) {
    standing_.gap = std::min(point_.value, error_);
    standing_.gap_is_certified = gap_estimate_is_exact(objective_);
  }
  if (outcome_ == EpochOutcome::diverged || !(point_.value <= kHopelessRise * (first_value_ + 1))) {
    standing_.verdict = Status::diverged;
    return;
  }

  const auto own =
      has_gap() ? solver_->own_gap(point_, error_, tolerance_ * point_.value) : std::nullopt;
  own_gap_ = own.value_or(point_.value);
  if (const Standing standing{point_.value, own, true}; meets_tolerance(standing))
    standing_ = standing;
  const double least_gap = kLeastGap * point_.value;
  const bool idle = !solver_->judges_progress() && idle_epochs_ >= kIdleEpochsToStall;
  bool stalled = outcome_ == EpochOutcome::stuck || idle;
  if (stalled || meets_tolerance(standing_) || std::min(own_gap_, error_) <= least_gap)
    standing_ = certified_standing();
  stalled = stalled || (solver_->judges_progress() && standing_.gap_is_certified &&
                        standing_.gap <= least_gap);
  if (point_.value <= negligible_ || meets_tolerance(standing_)) {
    standing_.verdict = Status::converged;
  } else if (!has_gap()) {
    standing_.verdict = judge_without_penalty();
  } else if (point_.value < kSuspectFall * first_value_ &&
             objective_.loss().traits().may_be_unbounded && has_free_columns(objective_) &&
             is_separated(objective_, point_)) {
    standing_.verdict = Status::unbounded;
  }
  if (stalled && !standing_.verdict) standing_.verdict = Status::stalled;
}

std::optional<Status> ConvexIteration::judge_without_penalty() const {
  if (watches_infinity() && is_separated(objective_, point_)) return Status::unbounded;
  if (error_ > tolerance_) return std::nullopt;
  if (!watches_infinity()) return Status::converged;

  // Where only some rows are separable the gradient vanishes too, but their margins keep growing
  // while no other row objects.
  const Resistance last_step = resistance_to(objective_, point_.margins - last_margins_);
  if (last_step.least > -0.05) return Status::converged;
  if (last_step.most <= -1e-4 * last_step.least) return Status::unbounded;
  return std::nullopt;
}

Standing ConvexIteration::certified_standing() const {
  Standing standing = standing_;
  if (has_gap() && !standing.gap_is_certified) {
    standing.gap = std::min(duality_gap(objective_, point_), own_gap_);
    standing.gap_is_certified = true;
  }
  return standing;
}

void ConvexIteration::state(Archive& stored) {
  io::InputOrderArchive archive(stored, objective_.communicator(), reordering_);
  // Every release has these two.
  archive.vector("w", point_.w);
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

  if (archive.loading()) {
    point_.margins.resize(objective_.rows().count * objective_.outputs());
    if (watches_infinity()) last_margins_.resize(point_.margins.size());
  }
  // A solver may update the margins rather than recompute them, which rounds differently.
  archive.vector("margins", point_.margins, Placement::spread);
  if (watches_infinity()) archive.vector("last_margins", last_margins_, Placement::spread);
  archive.vector("best_w", best_w_);
  archive.scalar("error", error_);
  archive.scalar("outcome", outcome_);
  archive.scalar("first_value", first_value_);
  archive.scalar("last_value", last_value_);
  archive.scalar("best_value", best_value_);
  archive.scalar("least_error", least_error_);
  archive.scalar("idle_epochs", idle_epochs_);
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
    own_gap_ = point_.value;
    standing_.gap_is_certified = false;
  }
  result.summary.objective = point_.value;
  result.summary.gap = certified_standing().gap;
  result.summary.detail = solver_->detail();
  if (loads_point_only_) result.summary.detail += "; restarted at another release's checkpoint";
  store_parameters(point_.w, result.model);
}

}  // namespace shardfit
