#include "methods/newton/selector.hpp"

#include <utility>

namespace shardfit::newton {
namespace {

/// Switch method only if its predicted time is below this fraction of the current method's.
constexpr double kSwitchFraction = 0.7;
/// What slows one method slows another iterative one too. Its cost grows with this power of the
/// factor by which the current one has overrun its own, up to a limit.
constexpr double kOverrunPower = 0.8;
constexpr double kMostOverrun = 20;

}  // namespace

double Selector::cost(Choice choice, const Shape& shape) const {
  const InnerMethodEntry& entry = choice.entry();
  const Use use = workspace_.choices.use_of(entry.name);
  if (use == Use::never || &entry == &kExact || !entry.applies(workspace_.objective) ||
      (choice.effort > 0 && !entry.has_efforts))
    return kNever;
  if (use == Use::last_resort && kMatrixLasso.cost(workspace_, shape, 0) < kNever) return kNever;
  return entry.cost(workspace_, shape, choice.effort);
}

bool Selector::choose(const Shape& shape) {
  const bool runs = choice_.method >= 0 && !failed_;
  const double expected = runs ? cost(choice_, shape) : kNever;
  const double current = std::max(expected, spent_);
  const double overrun = std::pow(std::clamp(spent_ / expected, 1.0, kMostOverrun), kOverrunPower);
  double least = kNever;
  Choice best;
  const auto consider = [&](Choice other, double known) {
    const bool is_slowed = !other.entry().is_direct && other.method != choice_.method;
    const double predicted = std::max(cost(other, shape) * (is_slowed ? overrun : 1), known);
    if (predicted < least && other != choice_) std::tie(least, best) = std::pair(predicted, other);
  };
  for (Index method = 0; method < known_.size(); ++method) {
    // Under another penalty or working set, less effort may make the same Hessian.
    auto effort = static_cast<int>(efforts_[method]);
    while (effort > 0 && cost({method, effort}, shape) == kNever) efforts_[method] = --effort;
    consider({method, effort}, known_[method]);
    if (known_[method] > 0 || method == choice_.method) consider({method, effort + 1}, 0);
  }

  reason_ = "";
  if (!(least < kSwitchFraction * current)) {
    if (current < kNever || !std::exchange(lowered_, false)) return current < kNever;
    known_.setZero();
    return choose(shape);
  }
  if (choice_.method >= 0) {
    reason_ = failed_              ? "no progress"
              : expected == kNever ? "no room"
              : spent_ > expected  ? "slower than predicted"
                                   : "cheaper for this working set";
    // A method that no longer fits has not failed: its working set may shrink again.
    known_[choice_.method] = failed_ ? kNever : (current < kNever ? current : spent_);
  }
  choice_ = best;
  efforts_[best.method] = best.effort;
  known_[best.method] = spent_ = 0;
  failed_ = false;
  return true;
}

double Selector::epoch_seconds(const Shape& shape) const {
  return std::min(std::max(cost(choice_, shape), spent_ / 2), longest_epoch(workspace_.costs));
}

double Selector::least_cost(const Shape& shape) const {
  double least = kNever;
  for (Index method = 0; method < known_.size(); ++method)
    least = std::min(least, cost({method}, shape));
  return least;
}

bool Selector::has_untried(const Shape& shape) const {
  for (Index method = 0; method < known_.size(); ++method) {
    if (method != choice_.method && known_[method] == 0 && cost({method}, shape) < kNever)
      return true;
  }
  return false;
}

void Selector::record(double seconds, bool lowered) {
  lowered_ = lowered_ || (lowered && known_.maxCoeff() == kNever);
  spent_ += seconds;
}

void Selector::restart() {
  known_.setZero();
  spent_ = 0;
  failed_ = false;
}

void Selector::state(Archive& archive) {
  archive.scalar("selector_method", choice_.method);
  archive.scalar("selector_effort", choice_.effort);
  archive.scalar("selector_spent", spent_);
  archive.scalar("selector_failed", failed_);
  archive.scalar("selector_lowered", lowered_);
  archive.vector("selector_efforts", efforts_);
  archive.vector("selector_known", known_);
}

}  // namespace shardfit::newton
