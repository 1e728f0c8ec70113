#pragma once

#include "data/archive.hpp"
#include "fit/job.hpp"
#include "shardfit/path.hpp"

namespace shardfit {

/// The strengths of a path: the caller's, or a geometric run whose ends come from the data.
class Grid {
 public:
  Grid(const Job& job, const PathOptions& path);

  [[nodiscard]] Index size() const { return count_; }
  [[nodiscard]] double strength(Index step) const;
  [[nodiscard]] Penalty penalty(Index step) const;

  /// Sets the ends from the fit under an infinite penalty. Collective.
  void anchor(const Objective& objective, const Point& null_fit);
  /// Spreads the steps down to a lower end. False if the caller chose the end, or it is low enough.
  bool deepen();
  /// The same where a large penalty factor keeps a column out that bears on the last step's
  /// residuals. Collective.
  bool reach_held_columns(const Vector& last_parameters);
  void state(Archive& archive);

 private:
  const Job& job_;
  PathOptions path_;
  Index count_;
  double first_ = 0;
  double usual_ratio_;
  double min_ratio_;
  std::size_t deepenings_ = 0;
};

/// Whether the last step has the least validation loss, and lower penalties promise a real gain.
bool is_still_falling(const std::vector<PathStep>& steps);

}  // namespace shardfit
