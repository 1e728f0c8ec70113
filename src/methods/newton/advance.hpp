#pragma once

#include "methods/newton/directions/inner_method.hpp"

namespace shardfit::newton {

struct Advance {
  double t = 0;          ///< Zero if no step lowers F.
  double decrease = 0;   ///< Of F; by its slope where rounding hides it.
  bool visible = false;  ///< Whether it is above rounding.
};

/// Moves an evaluated point along `direction` to a lower one, and evaluates that. If it `scales`,
/// it may turn the direction so that the step also scales the model up. Collective.
Advance advance(Workspace& workspace, Proposal::Length length, bool scales, Vector& direction,
                Point& point);

}  // namespace shardfit::newton
