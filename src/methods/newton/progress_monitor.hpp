#pragma once

#include "methods/newton/advance.hpp"

namespace shardfit::newton {

/// Tells whether a method, and the whole run, still makes progress. Near the optimum rounding hides
/// the decrease of F, but not that of a step's own measure of the distance to it.
class ProgressMonitor {
 public:
  /// After an epoch. A method with its `own_gap` can make progress without moving the point.
  void note(const Advance& move, double distance, bool own_gap, bool kinked) {
    constexpr double kNearer = 0.9;  // Of the least distance so far.
    // At a kink a step may bring back one row and nothing else, so any that moves counts for
    // little.
    constexpr double kEpochAtAKink = 0.05;
    flat_ = !move.visible;
    failed_ = move.t == 0 && !own_gap;
    const bool nearer = !failed_ && distance < kNearer * least_distance_;
    steps_ = failed_ || own_gap ? 0 : steps_ + 1;
    if (nearer) least_distance_ = distance;
    idle_ += failed_ ? 2 : (kinked && !own_gap ? kEpochAtAKink : 1);
    if (move.visible || nearer) forgive();
  }
  void forgive() { idle_ = 0; }
  /// With a new method.
  void restart() {
    least_distance_ = kUnknown;
    idle_ = steps_ = 0;
    flat_ = failed_ = false;
  }

  /// Whether rounding hid the last step's decrease.
  [[nodiscard]] bool is_flat() const { return flat_; }
  /// Whether there was no step.
  [[nodiscard]] bool has_failed() const { return failed_; }
  /// After three idle epochs in a row. A method that has taken many steps gains unevenly, and may
  /// idle for a third of them.
  [[nodiscard]] bool is_exhausted() const { return idle_ >= std::max(3.0, steps_ / 3); }

  /// Each time the passes have doubled, looks at what they brought: a tenth of the tolerance in F,
  /// or a distance that has halved.
  void review(double passes, double value, double tolerance) {
    if (passes < 2 * reviewed_[0]) return;
    gaining_ = reviewed_[1] - value > tolerance / 10 * value || least_distance_ < reviewed_[2] / 2;
    reviewed_ << passes, value, least_distance_;
  }
  /// Until the next review.
  void assume_gaining() { gaining_ = true; }
  [[nodiscard]] bool is_gaining() const { return gaining_; }

  void state(Archive& archive) {
    archive.scalar("least_distance", least_distance_);
    archive.scalar("idle_steps", idle_);
    archive.scalar("steps_in_a_row", steps_);
    archive.scalar("flat", flat_);
    archive.scalar("failed", failed_);
    archive.scalar("gaining", gaining_);
    archive.vector("reviewed", reviewed_);
  }

 private:
  static constexpr double kUnknown = std::numeric_limits<double>::max();

  double least_distance_ = kUnknown;
  double idle_ = 0;
  double steps_ = 0;  ///< Taken in a row by this method.
  bool flat_ = false;
  bool failed_ = false;
  bool gaining_ = true;
  Vector reviewed_ = Eigen::Vector3d(0, kUnknown, kUnknown);  ///< Passes, F and distance.
};

}  // namespace shardfit::newton
