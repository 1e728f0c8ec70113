#pragma once

#include <optional>

#include "mpi/stop_request.hpp"
#include "objective/objective.hpp"

/// What stands in for the duality gap when there is no penalty. All are collective.
namespace shardfit {

/// The largest cosine between a column and the vector of derivatives: a gradient norm that does
/// not depend on the scale of columns or targets. It is blind to combinations of columns that
/// nearly cancel, so it can only tell when `newton_decrement` is worth its price.
double relative_gradient(const Objective& objective, const Point& point);

struct NewtonDecrement {
  /// F less the dual value that goes with a Newton step on all rows; F itself if there is none.
  double gap = 0;
  Vector step{};
  bool runs_away = false;  ///< Whether the step heads for the edge of what a row can gain.
  std::optional<double> squared_rounding{};  ///< For RoundingAllowance.
};

/// It costs a Gram matrix of all rows, or with thousands of columns up to `most_steps` steps of
/// conjugate gradients. On dense rows a sample is tried first, and suffices if its larger gap is
/// under `goal`. Unless it is `thorough`, a step that runs away ends it with no gap.
NewtonDecrement newton_decrement(const Objective& objective, const Point& point, double goal,
                                 bool thorough, Index most_steps, const StopRequest& stop);

/// For each column, its largest squared cosine with an output's derivatives, as far as its bounds
/// let it follow them; or 0 if that may be chance, with so many rows of positive weight.
Vector telling_cosines(const Objective& objective, const Point& point, Index rows);

}  // namespace shardfit
