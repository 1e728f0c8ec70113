#include "methods/newton/continuation.hpp"

namespace shardfit::newton {

void Continuation::begin() {
  const Penalty& penalty = objective_.penalty();
  const LossTraits& loss = objective_.loss().traits();
  if (!penalty.is_smooth() || penalty.is_zero() || loss.task == Task::regression) return;
  if (std::exchange(begun_, true)) return;
  std::vector<double> spreads;
  for (Index j = 0; j < objective_.columns(); ++j) {
    const double spread = objective_.spread(objective_.statistics(), j);
    if (spread > 0) spreads.push_back(spread);
  }
  if (spreads.empty()) return;
  const auto median = spreads.begin() + std::ssize(spreads) / 2;
  std::ranges::nth_element(spreads, median);
  set_l2(loss.smoothness * *median * static_cast<double>(spreads.size()) /
         (stages::kHardness * static_cast<double>(objective_.total_rows())));
}

Advance Continuation::advance(Point& point, const std::function<Advance()>& advance) const {
  if (!raises_l2()) return advance();
  const auto value_in = [&](const Objective& objective) {
    return point.loss + objective.communicator().max(objective.penalty_value(point.w));
  };
  const double before = std::exchange(point.value, value_in(staged_));
  const Vector w = point.w;
  const Advance move = advance();
  point.value = value_in(objective_);
  if (point.value <= before) return move;
  point.w = w;
  objective_.evaluate(point);
  return {};
}

void Continuation::follow(Index step, double t, double l1) {
  const bool repeats = t > 0 && t < stages::kShortStep && step % stages::kMostRepeats != 0;
  most_l1_ =
      t > 0 && l1 > objective_.penalty().l1 ? l1 * (repeats ? 1 : working_set::kLeastDescent) : 0;
  if (!repeats) set_l2(staged_.penalty().l2 / stages::kDescent);
}

void Continuation::set_l2(double l2) {
  Penalty penalty = objective_.penalty();
  if (l2 > 2 * penalty.l2) penalty.l2 = l2;
  staged_.set_penalty(penalty);
}

void Continuation::state(Archive& archive) {
  double l2 = staged_.penalty().l2;
  archive.scalar("stage_l2", l2);
  archive.scalar("stages_begun", begun_);
  archive.scalar("most_l1", most_l1_);
  set_l2(l2);
}

}  // namespace shardfit::newton
