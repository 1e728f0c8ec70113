#include "methods/newton/piecewise_linear.hpp"

namespace shardfit::newton {
namespace {

/// The rounds are expected to take as long as this many fits of a smooth loss.
constexpr double kFitsOfTheRounds = 4;
/// One of the two goes on until it has had this multiple of the other's predicted time.
constexpr double kTurnLength = 4;

}  // namespace

double PiecewiseLinear::rounds_cost() const {
  constexpr double kMostPassesAFit = 300;
  if (!rounds_.driver().has_method()) return kNever;
  double least = kMostPassesAFit * workspace_.costs.pass();
  for (const InnerMethodEntry* entry : {&kDiagonal, &kFactor, &kRowFactor}) {
    if (workspace_.objective.penalty().is_smooth())
      least = std::min(least, entry->cost(workspace_, {}, 0));
  }
  return kFitsOfTheRounds * least;
}

EpochOutcome PiecewiseLinear::epoch(Point& point) {
  const std::array predicted{std::max(predicted_seconds(), spent_[0]),
                             std::max(rounds_cost(), spent_[1])};
  if (std::ranges::min(predicted) == kNever) return EpochOutcome::stuck;
  const int own = in_rounds_ ? 1 : 0;
  const bool is_first = elapsed() + rounds_.driver().elapsed() == 0;
  const bool switches = predicted[own] > (is_first ? 1 : kTurnLength) * predicted[1 - own];
  reason_ = !switches || is_first
                ? ""
                : (spent_[own] == kNever ? "no progress" : "slower than predicted");
  in_rounds_ = in_rounds_ != switches;

  const double before = elapsed() + rounds_.driver().elapsed();
  bool failed = false;
  if (in_rounds_) {
    const double passes_before = rounds_.driver().passes;
    rounds_.epoch(
        point, std::min(std::max(rounds_cost(), spent_[1] / 2), longest_epoch(workspace_.costs)));
    passes += rounds_.driver().passes - passes_before;
    failed = rounds_.progress().is_exhausted();
  } else {
    failed = Driver::epoch(point) == EpochOutcome::stuck;
  }
  spent_[in_rounds_ ? 1 : 0] += failed ? kNever : elapsed() + rounds_.driver().elapsed() - before;
  return EpochOutcome::moved;
}

std::string PiecewiseLinear::detail() const {
  return in_rounds_ ? "the method of multipliers, around " + rounds_.driver().detail()
                    : Driver::detail();
}

EpochReport PiecewiseLinear::last_epoch() const {
  EpochReport report = in_rounds_ ? rounds_.driver().last_epoch() : Driver::last_epoch();
  if (*reason_ != '\0') report.reason = reason_;
  return report;
}

void PiecewiseLinear::follow_penalty() {
  Driver::follow_penalty();
  rounds_.follow_penalty();
  spent_.setZero();
}

void PiecewiseLinear::state(Archive& archive) {
  Driver::state(archive);
  archive.scalar("in_rounds", in_rounds_);
  archive.vector("turns_spent", spent_);
  PrefixedArchive inner(archive, "rounds_");
  rounds_.state(inner);
}

}  // namespace shardfit::newton
