#pragma once

#include "methods/newton/common/workspace.hpp"

namespace shardfit::newton {

/// With very many rows for each parameter, a few of them take the first steps as well as all. This
/// evaluates the point that those lead to. False, with the point still empty, if that does not
/// apply or does not help. Collective.
bool start_from_subsample(Workspace& workspace, Point& point);

}  // namespace shardfit::newton
