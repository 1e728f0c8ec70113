#pragma once

#include <limits>

#include "methods/newton/advance.hpp"

namespace shardfit::newton {

/// Leads the penalty down to the problem's own, a stage with each step. For l1 the working set
/// sets the pace. For l2 it is a second objective, which the steps see in place of the first.
class Continuation {
 public:
  explicit Continuation(const Objective& objective) : objective_(objective), staged_(objective) {}

  [[nodiscard]] const Objective& staged() const { return staged_; }
  [[nodiscard]] bool raises_l2() const { return staged_.penalty().l2 > objective_.penalty().l2; }
  [[nodiscard]] double most_l1() const { return most_l1_; }

  /// Raises l2, if the problem is one that gains by it, and only once. Collective.
  void begin();
  /// Back to the problem's own l2.
  void end() { staged_.set_penalty(objective_.penalty()); }
  /// Calls `advance` under the stage's l2. The step stands only if it lowers the problem's F too.
  Advance advance(Point& point, const std::function<Advance()>& advance) const;
  /// Moves to the next stage, after step number `step` went `t` of the way to one with `l1`.
  void follow(Index step, double t, double l1);

  void state(Archive& archive);

 private:
  void set_l2(double l2);

  const Objective& objective_;
  Objective staged_;
  bool begun_ = false;
  double most_l1_ = std::numeric_limits<double>::max();
};

}  // namespace shardfit::newton
