#include "methods/newton/driver.hpp"

#include "io/hdf5/checkpoint.hpp"
#include "methods/newton/start.hpp"
#include "methods/newton/subsample_start.hpp"

namespace shardfit::newton {
namespace {

/// A fit crawls once it has taken this many passes. From then on it tries exact steps each time
/// that its passes have doubled, and a method that gains next to nothing makes way for an untried
/// one.
constexpr double kCrawlingPasses = 128;
/// Those exact steps may take this fraction of the time so far, and be this many.
constexpr double kExactTimeFraction = 0.2;
constexpr double kMostExactSteps = 100;

/// A solver's state is by column, and their numbering depends on the room for a copy.
void expect_same_columns(Archive& archive, const ColumnMap& map) {
  std::uint32_t digest = 0;
  for (Index j = 0; j < map.columns(); ++j)
    digest = 31 * digest + static_cast<std::uint32_t>(map.feature(j));
  std::uint32_t stored = digest;
  archive.scalar("column_order", stored);
  if (stored != digest) throw io::ChangedState("the checkpoint has the columns in another order");
}

}  // namespace

Driver::Driver(const SolverContext& context, const Choices& choices)
    : workspace_{context.objective, context.stop, context.options, choices, passes},
      may_scale_(workspace_.loss.task != Task::regression && workspace_.loss.may_be_unbounded &&
                 !context.objective.penalty().is_bounded() && !has_offsets(context.objective) &&
                 choices.has(Device::model_scaling)) {}

void Driver::start(const Objective& objective, Point& point) {
  passes += 1;
  if (point.w.size() > 0 || !start_from_subsample(workspace_, point))
    workspace_.uniform = start_point(objective, workspace_.choices, point);
  workspace_.costs.measure_condition(objective);
}

EpochOutcome Driver::epoch(Point& point) {
  report_ = {};
  // What the certificate has found and the other methods have missed is followed to its end.
  if (wants_exact_step_ && workspace_.choices.use_of(kExact.name) != Use::never) {
    const Advance move = take_exact_step(point, "the certificate failed");
    wants_exact_step_ = move.visible;
    if (move.t > 0) return EpochOutcome::moved;
  }
  const double passes_at_start = passes;
  WorkingSet set{.penalty = workspace_.objective.penalty()};
  if (is_composite(workspace_.objective)) set = choose_working_set(workspace_, point);
  choose_stage(set);

  const double elapsed_at_start = workspace_.elapsed;
  const std::optional<Proposal> proposal = find_direction(point, set);
  if (!proposal) {
    const bool moves =
        allows_exact_steps() && take_exact_step(point, "no other method is left").visible;
    return moves ? EpochOutcome::moved : EpochOutcome::stuck;
  }

  const InnerMethodEntry& entry = selector_.choice().entry();
  const bool scales =
      may_scale_ && !set.shape.growing && &entry != &kDiagonal && !proposal->own_gap;
  const Advance move = advance(workspace_, proposal->length, scales, direction_, point);
  if (move.t > 0) method_->learn(point, direction_, move.t, move.decrease);
  report_.method = entry.name;
  report_.step_length = move.t;
  selector_.record(workspace_.elapsed - elapsed_at_start, move.visible);
  judge_progress(point, set, *proposal, move);

  for (double left = due_exact_steps(passes_at_start); left > 0; --left) {
    if (!take_exact_step(point, "the passes have doubled").visible) return EpochOutcome::settled;
  }
  return EpochOutcome::moved;
}

std::optional<Proposal> Driver::find_direction(const Point& point, const WorkingSet& set) {
  for (Selector::Choice last = selector_.choice(); selector_.choose(set.shape);
       last = selector_.choice()) {
    if (const Selector::Choice choice = selector_.choice(); !method_ || choice != last) {
      method_.reset();
      method_ = choice.entry().make(workspace_, choice.effort);
      report_.reason = selector_.reason();
      workspace_.search_draw = -1;
      progress_.restart();
    }
    workspace_.may_stop = true;
    const auto proposal = method_->propose(point, set, selector_.epoch_seconds(set.shape),
                                           progress_.has_failed(), direction_);
    workspace_.may_stop = false;
    if (proposal) {
      detail_ = method_->describe();
      return proposal;
    }
    method_.reset();
    selector_.give_up();
  }
  return std::nullopt;
}

void Driver::judge_progress(const Point& point, const WorkingSet& set, const Proposal& proposal,
                            const Advance& move) {
  const double distance = proposal.own_gap.value_or(move.decrease / (point.value + kTiny));
  if (!set.shape.growing)
    progress_.note(move, distance, proposal.own_gap.has_value(), workspace_.loss.kinked);
  if (progress_.is_exhausted()) selector_.give_up();
  progress_.review(passes - passes_before_, point.value, workspace_.options.tolerance);
  if (!progress_.is_gaining() && passes - passes_before_ > 2 * kCrawlingPasses &&
      selector_.has_untried(set.shape)) {
    selector_.give_up();
    progress_.assume_gaining();
  }
}

bool Driver::allows_exact_steps() const {
  return workspace_.choices.use_of(kExact.name) != Use::never &&
         kExact.applies(workspace_.objective);
}

double Driver::due_exact_steps(double earlier_passes) const {
  const auto doublings = [](double count) {
    return std::ilogb(std::max(count / kCrawlingPasses, 0.5));
  };
  if (doublings(passes) == doublings(earlier_passes) ||
      passes - passes_before_ < kCrawlingPasses / 2 || !allows_exact_steps() ||
      workspace_.choices.use_of(kExact.name) == Use::last_resort)
    return 0;
  const double affordable =
      kExactTimeFraction * workspace_.elapsed / kExact.cost(workspace_, {}, 0);
  return affordable > 1 ? std::min(affordable, kMostExactSteps) : 0;
}

Advance Driver::take_exact_step(Point& point, const char* reason) {
  const std::unique_ptr<InnerMethod> exact = kExact.make(workspace_, 0);
  const std::optional<Proposal> proposal = exact->propose(point, {}, 0, true, direction_);
  if (!proposal) return {};
  const bool trusted = std::exchange(workspace_.trusts_sample, false);
  const Advance move = advance(workspace_, proposal->length, false, direction_, point);
  workspace_.trusts_sample = trusted;
  if (!method_) detail_ = exact->describe();
  report_ = {std::string(kExact.name), move.t, reason};
  return move;
}

std::optional<double> Driver::own_gap(const Point& point, double estimate, double goal) const {
  return method_ ? method_->gap(point, estimate, goal, progress_.is_flat()) : std::nullopt;
}

bool Driver::takes_newton_steps() const {
  return method_ &&
         (selector_.choice().entry().is_direct || &selector_.choice().entry() == &kColumnDescent);
}

bool Driver::has_method() const {
  const Shape smallest{1, 1};
  return selector_.least_cost(smallest) < kNever ||
         (allows_exact_steps() && workspace_.choices.use_of(kExact.name) == Use::named);
}

void Driver::follow_penalty() {
  workspace_.costs.measure_condition(workspace_.objective);
  selector_.restart();
  progress_ = {};
  wants_exact_step_ = false;
  report_ = {};
  passes_before_ = passes;
  if (method_) method_->follow_penalty();
}

void Driver::state(Archive& archive) {
  expect_same_columns(archive, workspace_.objective.design().map());
  bool has_method = method_ != nullptr;
  archive.scalar("has_method", has_method);
  archive.scalar("wants_exact_step", wants_exact_step_);
  archive.scalar("passes_before", passes_before_);
  if (archive.loading()) workspace_.costs.measure_condition(workspace_.objective);
  workspace_.state(archive);
  selector_.state(archive);
  progress_.state(archive);
  if (!has_method) return;
  if (archive.loading())
    method_ = selector_.choice().entry().make(workspace_, selector_.choice().effort);
  method_->state(archive);
  detail_ = method_->describe();
}

}  // namespace shardfit::newton
