#pragma once

#include "objective/gap.hpp"

namespace shardfit {

/// Whether some column has no penalty, and so allows the dual values no slack.
bool has_free_columns(const Objective& objective);

/// Moves the dual values by Newton steps until their product with the intercept and with each free
/// column is, to rounding, what the model's optimality asks. Given a finite `slack`, it does so too
/// for columns that have no l2, or would add more than that to the gap. Collective; completes
/// `shift.product`. False if the dual values have no room.
bool pin_duals(const Objective& objective, const Point& point, DualShift& shift, double slack);

}  // namespace shardfit
