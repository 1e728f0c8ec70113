#include "methods/newton/continuation.hpp"

namespace shardfit::newton {
namespace {

/// A stage has this fraction of the l1 that its working set covers, and at most this fraction of
/// the last stage's. Smaller takes fewer stages, with more coefficients that go back to zero.
constexpr double kStageFraction = 0.4;
/// A stage whose step is cut is repeated, for up to this many steps in all.
constexpr Index kMostStepsAStage = 3;
/// With more entries a parameter than this, an epoch on correlated columns is one Newton step,
/// which cannot follow a faster descent.
constexpr Index kEntriesAParameter = 100;

}  // namespace

void Continuation::choose_stage(WorkingSet& set) {
  const Objective& objective = workspace_.objective;
  if (set.penalty.l1 == 0 || !workspace_.choices.has(Device::continuation)) return;
  const bool is_slow = most_l1_ < std::numeric_limits<double>::max() &&
                       workspace_.costs.is_correlated() &&
                       objective.size() < objective.total_entries() / kEntriesAParameter &&
                       workspace_.choices.has(Device::slow_growth);
  stage_l1_ = is_slow ? most_l1_ : std::min(kStageFraction * set.covered_l1, most_l1_);
  set.shape.growing = stage_l1_ > set.penalty.l1;
  if (set.shape.growing) set.penalty.l1 = stage_l1_;
}

EpochOutcome Continuation::epoch(Point& point) {
  stage_l1_ = 0;
  const EpochOutcome outcome = Driver::epoch(point);
  const double t = last_epoch().step_length.value_or(0);
  const bool repeats = t < kShortStep && workspace_.steps % kMostStepsAStage != 0;
  const bool goes_on = t > 0 && stage_l1_ > workspace_.objective.penalty().l1;
  most_l1_ = goes_on ? stage_l1_ * (repeats ? 1 : kStageFraction) : 0;
  return outcome;
}

void Continuation::state(Archive& archive) {
  archive.scalar("most_l1", most_l1_);
  Driver::state(archive);
}

}  // namespace shardfit::newton
