#pragma once

#include "methods/newton/common/choices.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// Evaluates a warm start, or else the best model without columns. Collective. True if all rows are
/// then alike in their curvature.
bool start_point(const Objective& objective, const Choices& choices, Point& point);

/// Collective.
bool has_offsets(const Objective& objective);

}  // namespace shardfit::newton
