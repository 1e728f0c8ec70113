#pragma once

#include "objective/gap.hpp"

namespace shardfit {

/// With more classes than this, balancing takes many sweeps over all probabilities.
constexpr Index kMostFactoredClasses = 500;

/// An intercept needs dual values that sum to zero. This makes them, by a Newton step on the
/// intercepts that costs the gap only a second-order term, and completes `shift.product`. Where a
/// shift with a product has moved few rows, only those move again, which saves a pass.
/// Collective. False if the dual values have no room. `stop` is polled, unless it is null.
bool balance_duals(const Objective& objective, const Point& point, DualShift& shift,
                   const StopRequest* stop);

/// Shortens one row's moves so that its dual values stay in the conjugate's domain. True if it did.
bool shorten_to_domain(const Loss& loss, double target, const double* duals, double* moves);

}  // namespace shardfit
