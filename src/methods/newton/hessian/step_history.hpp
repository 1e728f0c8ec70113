#pragma once

#include "data/archive.hpp"
#include "methods/newton/common/constants.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// How the last step went, and so whether a preconditioner should be rebuilt.
struct StepHistory {
  /// A step that keeps this fraction of the last one's decrease is slow. That betrays drift in the
  /// few rows of a rare column, which the mean overlooks, and counts as this much drift.
  static constexpr double kSlowStep = 0.15;
  /// Less drift than this is never worth a rebuild.
  static constexpr double kLeastDrift = 0.03;
  /// Otherwise one is due once the steps times the drift reach this fraction of its cost in passes.
  static constexpr double kRebuildFraction = 0.3;
  /// After a cut step it is due at once, if it costs under this many passes.
  static constexpr double kMostUrgentPasses = 30;

  double decrease = 0;  ///< Of F; zero before the first step.
  bool slow = false;
  bool cut = false;
  double seconds = 0;  ///< The step's cost beside its pass and any rebuild.

  void note(double t, double new_decrease) {
    slow = decrease > 0 && new_decrease > kSlowStep * decrease;
    cut = t < kShortStep;
    decrease = new_decrease;
  }
  [[nodiscard]] bool is_local(const Point& point) const {
    return decrease > 0 && decrease < kLocalPhase * point.value;
  }
  /// For something that was built `age` steps ago at the cost of `passes`.
  [[nodiscard]] bool calls_for_rebuild(double drift, Index age, double passes) const {
    if (cut && drift > 0 && passes < kMostUrgentPasses) return true;
    const double harm = std::clamp(drift, slow && drift > 0 ? kSlowStep : 0, 1.0);
    return harm > kLeastDrift && static_cast<double>(age) * harm > kRebuildFraction * passes;
  }
  void state(Archive& archive) {
    archive.scalar("decrease", decrease);
    archive.scalar("slow", slow);
    archive.scalar("cut", cut);
    archive.scalar("step_seconds", seconds);
  }
};

}  // namespace shardfit::newton
