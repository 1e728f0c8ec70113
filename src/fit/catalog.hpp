#pragma once

#include <memory>
#include <vector>

#include "methods/solver.hpp"

namespace shardfit {

/// Every value of --solver.
std::vector<std::string> solver_names();
/// Every setting that some solver takes.
std::vector<SettingInfo> solver_settings();

/// The solver that `options.solver` names, for a convex linear model. Collective.
std::unique_ptr<Solver> make_solver(const SolverContext& context);

}  // namespace shardfit
