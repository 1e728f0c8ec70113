// Between two rows that hold its column, a coefficient has a constant drift. Its steps are then a
// linear recurrence, for as long as the prox stays on one piece, and a table gives any run of them.
#include "methods/stochastic/steps/heavy_ball.hpp"

#include <cmath>
#include <utility>

namespace shardfit {
namespace {

/// With real roots, moves die away like the powers of the smaller one until their sign turns.
double coasting_factor(double shrink, double momentum) {
  const double half_sum = (shrink + momentum) / 2;
  if (half_sum * half_sum < momentum) return kUnbounded;
  const double root = half_sum - std::sqrt(half_sum * half_sum - momentum);
  return root / (1 - root);
}

}  // namespace

HeavyBallIterate::Recurrence::Recurrence(double shrink, double momentum, Index most_steps)
    : momentum_(momentum), responses_{{}, {}, {1, 1, 1}} {
  responses_.reserve(most_steps + 3);
  for (Index k = 1; k <= most_steps; ++k) {
    const Response last = responses_[k + 1];
    double single = shrink * last.single + momentum * (last.single - responses_[k].single);
    if (std::abs(single) < kDeadMove) single = 0;
    const double summed = last.summed + single;
    responses_.push_back({single, summed, last.twice_summed + summed});
  }
}

inline HeavyBallIterate::Entry HeavyBallIterate::Recurrence::after(Entry entry, double push,
                                                                   Index steps) const {
  const Response* at = &responses_[steps + 2];
  const double start = entry.value;
  const double drag = momentum_ * entry.previous;
  entry.value = at[0].single * start - at[-1].single * drag + at[-1].summed * push;
  entry.previous = at[-1].single * start - at[-2].single * drag + at[-2].summed * push;
  entry.sum += at[-1].summed * start - at[-2].summed * drag + at[-2].twice_summed * push;
  entry.time += steps;
  return entry;
}

HeavyBallIterate::HeavyBallIterate(const Objective& objective, const Vector& x, const Vector& drift,
                                   double step, double momentum, Index steps)
    : layout_(objective),
      penalty_(objective.penalty()),
      step_(step),
      momentum_(momentum),
      usual_{1 / (1 + step * penalty_.l2), step * penalty_.l1},
      longest_lag_(std::min(steps, std::max<Index>(layout_.columns, 1024))),
      sliding_(usual_.shrink, momentum, longest_lag_),
      held_(0, momentum, penalty_.l1 > 0 ? longest_lag_ : 0),
      coasting_(coasting_factor(usual_.shrink, momentum)),
      entries_(x.size()) {
  for (Index j = 0; j < x.size(); ++j) entries_[j] = {x[j], x[j], drift[j]};
}

inline HeavyBallIterate::Prox HeavyBallIterate::prox_of(Index column) const {
  if (penalty_.is_uniform()) return usual_;
  const ColumnPenalty penalty = penalty_.of(column);
  return {1 / (1 + step_ * penalty.l2), step_ * penalty.l1};
}

inline void HeavyBallIterate::step(Entry& entry, Prox prox, double slope) const {
  const double moved = entry.value - step_ * slope;
  // The soft threshold, without a branch on the sign.
  const double size = std::max(std::abs(moved) - prox.threshold, 0.0);
  const double next =
      prox.shrink * std::copysign(size, moved) + momentum_ * (entry.value - entry.previous);
  entry.sum += entry.value;
  entry.previous = entry.value;
  entry.value = std::abs(next) < kDeadMove ? 0 : next;
  ++entry.time;
}

bool HeavyBallIterate::leap(Entry& entry) const {
  const double centre = step_ * entry.drift;
  const double room = usual_.threshold - std::abs(centre);
  // While the prox gives zero this form falls, and it bounds the square of the coefficient.
  const double energy =
      entry.value * entry.value + momentum_ * entry.previous * (entry.previous - entry.value);
  if (room >= 0 && energy <= (1 - momentum_ / 4) * room * room) {
    entry = held_.after(entry, 0, now_ - entry.time);
    if (std::abs(entry.value) + std::abs(entry.previous) < kDeadMove) {
      entry.value = entry.previous = 0;
    }
    return true;
  }

  // A sliding coefficient turns once at most, so it stays between three points.
  const double side = std::copysign(1.0, entry.value - centre);
  const auto slides = [&](double value) { return side * (value - centre) > usual_.threshold; };
  if (!std::isfinite(coasting_) || !slides(entry.value) ||
      !slides(entry.value + coasting_ * (entry.value - entry.previous))) {
    return false;
  }
  const double push = -usual_.shrink * (centre + side * usual_.threshold);
  for (Index steps = now_ - entry.time; steps > 1; steps /= 2) {
    const Entry later = sliding_.after(entry, push, steps);
    if (!slides(later.previous)) continue;
    entry = later;
    return true;
  }
  return false;
}

inline void HeavyBallIterate::catch_up(Entry& entry, Index column) const {
  if (entry.time == now_) return;
  const Prox prox = prox_of(column);
  const bool in_tables = prox.shrink == usual_.shrink && prox.threshold == usual_.threshold;
  if (in_tables && prox.threshold == 0) {
    entry = sliding_.after(entry, -prox.shrink * step_ * entry.drift, now_ - entry.time);
  } else if (entry.value == 0 && entry.previous == 0 &&
             step_ * std::abs(entry.drift) <= prox.threshold) {
    entry.time = now_;
  }
  while (entry.time < now_) {
    if (!in_tables || !leap(entry)) step(entry, prox, entry.drift);
  }
}

void HeavyBallIterate::catch_up_all() {
  for (Index j = 0; j < layout_.columns; ++j) catch_up(entries_[j], j);
  all_caught_up_ = now_;
}

double HeavyBallIterate::margin(const Row& row) {
  if (now_ - all_caught_up_ >= longest_lag_) catch_up_all();
  double product = entries_.back().value;
  for_each_entry(row, [&](Index column, double value) {
    catch_up(entries_[column], column);
    product += value * entries_[column].value;
  });
  return product;
}

[[gnu::flatten]] void HeavyBallIterate::advance(const Row& row, double once, double lasting) {
  const auto take = [&](Entry& entry, Prox prox, double value) {
    step(entry, prox, entry.drift + once * value);
    entry.drift += lasting * value;
  };
  for_each_entry(
      row, [&](Index column, double value) { take(entries_[column], prox_of(column), value); });
  take(entries_.back(), {}, layout_.intercept);
  ++now_;
}

void HeavyBallIterate::scale_last_start(double theta) {
  catch_up_all();
  for (Entry& entry : entries_) {
    const double change = (theta - 1) * entry.previous;
    entry.value += momentum_ * change;
    entry.sum += change;
    entry.previous += change;
  }
}

Vector HeavyBallIterate::read(double Entry::*part) {
  catch_up_all();
  Vector values(std::ssize(entries_));
  for (Index j = 0; j < values.size(); ++j) values[j] = entries_[j].*part;
  return values;
}

}  // namespace shardfit
