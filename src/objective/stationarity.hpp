#pragma once

#include "objective/objective.hpp"

/// What stands in for the duality gap when there is no penalty. All are collective.
namespace shardfit {

/// The largest cosine between a column and the vector of derivatives: a gradient norm that does
/// not depend on the scale of columns or targets.
double relative_gradient(const Objective& objective, const Point& point);

/// The extremes, over the rows, of Loss::resistance to a change of the margins.
struct Resistance {
  double least = 0;
  double most = 0;
};

Resistance resistance_to(const Objective& objective, const Vector& change);

/// Whether every row would like the part of the model scaled up that no penalty or bound holds
/// back. With offsets, factors or bounds it takes a pass.
bool is_separated(const Objective& objective, const Point& point);

/// The mean loss that rounding cannot tell from zero.
double negligible_loss(const Objective& objective);

}  // namespace shardfit
