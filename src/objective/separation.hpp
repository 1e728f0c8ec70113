#pragma once

#include <optional>

#include "mpi/stop_request.hpp"
#include "objective/objective.hpp"

/// Rows are separable if some direction, which no penalty or bound holds back, raises no row's loss
/// and lowers that of some for ever. F then has no minimizer (Albert and Anderson 1984). Each
/// search returns such a direction, laid out as Point::w, only once it has checked it. All are
/// collective.
namespace shardfit {

/// False if the loss, the penalty or the targets rule separation out. Targets that the intercept
/// alone separates, such as counts that are all 0, are fitted to rounding and do not count.
bool may_be_separable(const Objective& objective);

/// The model itself, if every row would like it scaled up. With offsets, factors or bounds it takes
/// a pass.
std::optional<Vector> separation_of_all_rows(const Objective& objective, const Point& point);

/// The sum of all columns that separate rows on their own, as a category with one class does.
std::optional<Vector> separation_by_single_columns(const Objective& objective);

/// One near `guess`, which is a Newton step or a run of the solver's steps. `stop` may be null.
std::optional<Vector> separation_near(const Objective& objective, const Vector& guess,
                                      const StopRequest* stop);

/// One among the rows whose curvature has all but vanished, which no Newton step sees.
std::optional<Vector> separation_of_saturated_rows(const Objective& objective, const Point& point,
                                                   const StopRequest* stop);

}  // namespace shardfit
