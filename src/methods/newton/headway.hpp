#pragma once

#include <limits>

#include "methods/newton/advance.hpp"

namespace shardfit::newton {

/// Tells whether a rung, and the whole run, still gains. Near the optimum rounding hides the fall
/// of F, but not that of the distance which a step measures.
class Headway {
 public:
  /// After an epoch.
  void note(const Proposal& proposal, const Advance& move, double distance, bool kinked) {
    const bool unseen = proposal.distance.has_value();  // It can gain without moving the point.
    flat_ = !move.visible;
    failed_ = move.t == 0 && !unseen;
    const bool nearer = !failed_ && distance < ladder::kLeastGain * least_distance_;
    steps_ = failed_ || unseen ? 0 : steps_ + 1;
    if (nearer) least_distance_ = distance;
    idle_ = move.visible || nearer || proposal.gains
                ? 0
                : idle_ + (failed_ ? 2 : (kinked && !unseen ? ladder::kKinkEpoch : 1));
  }
  /// On a new rung.
  void restart() {
    least_distance_ = kUnknown;
    idle_ = steps_ = 0;
    flat_ = failed_ = false;
  }

  [[nodiscard]] bool is_flat() const { return flat_; }
  [[nodiscard]] bool has_failed() const { return failed_; }
  [[nodiscard]] bool is_exhausted() const {
    return idle_ >= std::max(ladder::kPatience, ladder::kIdlePart * steps_);
  }

  /// Each time the passes have doubled, looks at what they brought: a part of the tolerance in F,
  /// or a distance that has halved.
  void review(double passes, double value, double tolerance) {
    if (passes < 2 * reviewed_[0]) return;
    gaining_ = reviewed_[1] - value > ladder::kLeastReviewedFall * tolerance * value ||
               least_distance_ < reviewed_[2] / 2;
    reviewed_ << passes, value, least_distance_;
  }
  /// Until the next review.
  void forgive() { gaining_ = true; }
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
  double steps_ = 0;     ///< Taken in a row on this rung.
  bool flat_ = false;    ///< Whether rounding hid the last step's fall.
  bool failed_ = false;  ///< Whether there was no step.
  bool gaining_ = true;
  Vector reviewed_ = Eigen::Vector3d(0, kUnknown, kUnknown);  ///< Passes, F and distance.
};

}  // namespace shardfit::newton
