#include "fit/loop/separation_watch.hpp"

#include <utility>

namespace shardfit {
namespace {

/// Under this part of an earlier value, unpenalized columns may be taking F to zero.
constexpr double kSuspectFall = 1e-4;
/// A fit gets so many passes to bring the other coefficients near their optimum. One with a penalty
/// gets more, since its gap can still certify the infimum of F.
constexpr double kPassesBeforeSearch = 100;
constexpr double kPenalizedPassesBeforeSearch = 800;

}  // namespace

void SeparationWatch::begin(const Point& point, double passes) {
  watching_ = may_be_separable(objective_);
  if (!watching_) return;
  first_value_ = std::max(first_value_, point.value);
  first_passes_ = passes;
  marked_value_ = point.value;
  marked_passes_ = kPassesBeforeSearch / 4;
  marked_w_ = last_w_ = earlier_w_ = point.w;
  drift_.resize(0);
}

void SeparationWatch::note(const Point& point, double passes) {
  if (!watching_) return;
  drift_.resize(0);
  const bool penalized = !objective_.penalty().is_zero();
  if (penalized) earlier_w_ = std::exchange(last_w_, point.w);
  const bool fell = !penalized && point.value < kSuspectFall * marked_value_;
  passes -= first_passes_;
  if (!fell && passes < 2 * marked_passes_) return;
  if (fell || passes >= (penalized ? kPenalizedPassesBeforeSearch : kPassesBeforeSearch))
    drift_ = point.w - marked_w_;
  marked_value_ = point.value;
  marked_passes_ = std::max(marked_passes_, passes);
  marked_w_ = point.w;
}

bool SeparationWatch::take(std::optional<Vector> found) {
  direction_ = std::move(found).value_or(Vector());
  return direction_.size() > 0;
}

bool SeparationWatch::look_if_due(const Point& point) {
  direction_.resize(0);
  if (!watching_) return false;
  if (objective_.penalty().is_zero() || point.value < kSuspectFall * first_value_) {
    if (auto whole = separation_of_all_rows(objective_, point))
      return take(separation_by_single_columns(objective_)) || take(std::move(whole));
  }
  return drift_.size() > 0 && (take(separation_by_single_columns(objective_)) ||
                               take(separation_near(objective_, drift_, &stop_)));
}

bool SeparationWatch::look(const Point& point, const Vector& step) {
  if (!watching_) return false;
  return (step.size() > 0 && (take(separation_by_single_columns(objective_)) ||
                              take(separation_near(objective_, step, &stop_)))) ||
         take(separation_of_saturated_rows(objective_, point, &stop_));
}

bool SeparationWatch::look_briefly(const Point& point) {
  return watching_ && (take(separation_by_single_columns(objective_)) ||
                       take(separation_near(objective_, point.w - earlier_w_, &stop_)));
}

void SeparationWatch::state(Archive& archive) {
  if (archive.loading()) watching_ = may_be_separable(objective_);
  if (!watching_) return;
  archive.scalar("watch_first_value", first_value_);
  archive.scalar("watch_first_passes", first_passes_);
  archive.scalar("watch_value", marked_value_);
  archive.scalar("watch_passes", marked_passes_);
  archive.vector("watch_w", marked_w_);
  archive.vector("watch_last_w", last_w_);
  archive.vector("watch_earlier_w", earlier_w_);
  archive.vector("watch_drift", drift_);
}

}  // namespace shardfit
