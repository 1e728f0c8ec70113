#pragma once

#include "data/archive.hpp"
#include "objective/separation.hpp"

namespace shardfit {

/// Decides when a fit is searched for separable rows: as it ends, and before that each time that
/// its passes have doubled or its F has fallen far. All calls but the getters are collective.
class SeparationWatch {
 public:
  SeparationWatch(const Objective& objective, const StopRequest& stop)
      : objective_(objective), stop_(stop) {}

  /// At the start, and after the penalty has changed.
  void begin(const Point& point, double passes);
  /// After each epoch.
  void note(const Point& point, double passes);

  /// Each returns whether it has found a direction, and may throw EpochAbandoned. The second is for
  /// a point that is about optimal, and takes its Newton step, or an empty vector.
  bool look_if_due(const Point& point);
  bool look(const Point& point, const Vector& step);
  /// For a fit with a penalty: tries only single columns, and the last step.
  bool look_briefly(const Point& point);
  /// The columns that separate alone, if any do, and otherwise what was found. Empty if nothing
  /// was.
  [[nodiscard]] const Vector& direction() const { return direction_; }
  [[nodiscard]] bool is_watching() const { return watching_; }

  void state(Archive& archive);

 private:
  bool take(std::optional<Vector> found);

  const Objective& objective_;
  const StopRequest& stop_;
  bool watching_ = false;
  double first_value_ = 0;
  double first_passes_ = 0;
  // How things stood at the last mark, and the steps that led there if a search is due.
  double marked_value_ = 0;
  double marked_passes_ = 0;
  Vector marked_w_;
  Vector drift_;
  Vector last_w_;
  Vector earlier_w_;  ///< An epoch before that.
  Vector direction_;
};

}  // namespace shardfit
