#pragma once

#include "methods/newton/directions/inner_method.hpp"

namespace shardfit::newton {

/// Chooses the inner method with the least predicted time. That is its own cost before it is tried,
/// and afterwards at least the time that it has had. So a wrong choice wastes at most a few times
/// the work of the right one.
class Selector {
 public:
  struct Choice {
    Index method = -1;  ///< Its place in kInnerMethods.
    int effort = 0;     ///< See CostModel::recipe.

    [[nodiscard]] const InnerMethodEntry& entry() const { return *kInnerMethods.at(method); }
    bool operator==(const Choice&) const = default;
  };

  explicit Selector(const Workspace& workspace) : workspace_(workspace) {}

  /// Chooses for the next step, which moves the variables of `shape`. False if all have failed.
  bool choose(const Shape& shape);
  [[nodiscard]] const Choice& choice() const { return choice_; }
  /// Why the last call of `choose` has changed it; empty if it has not.
  [[nodiscard]] const char* reason() const { return reason_; }
  /// The time that the next epoch may take.
  [[nodiscard]] double epoch_seconds(const Shape& shape) const;
  /// The predicted time of a fit by the cheapest method; kNever if none can run.
  [[nodiscard]] double least_cost(const Shape& shape) const;
  [[nodiscard]] bool has_untried(const Shape& shape) const;

  /// Call after each epoch. If it `lowered` F, the methods that failed before it get another turn
  /// once all have failed.
  void record(double seconds, bool lowered);
  /// The present method makes no progress, and is set aside.
  void give_up() { failed_ = true; }
  /// Forgets what was measured, when the problem has changed. The method stays.
  void restart();
  void state(Archive& archive);

 private:
  /// kNever if the method does not apply, has no room or is not allowed.
  [[nodiscard]] double cost(Choice choice, const Shape& shape) const;

  const Workspace& workspace_;
  Choice choice_;
  const char* reason_ = "";
  double spent_ = 0;  ///< On this choice.
  bool failed_ = false;
  bool lowered_ = false;  ///< F, since the first of the methods now set aside has failed.
  // For each method: its last effort, and its predicted time when it was left; kNever if it failed.
  Vector efforts_ = Vector::Zero(kInnerMethods.size());
  Vector known_ = efforts_;
};

/// The most nominal seconds of an epoch, unless that is only a few passes. A stop loses the epoch.
inline double longest_epoch(const CostModel& costs) {
  return std::max(1.0, kLeastPasses * costs.pass());
}

}  // namespace shardfit::newton
