#pragma once

#include <memory>
#include <vector>

#include "methods/base/solver.hpp"

namespace shardfit {

/// The solver behind `auto` and `newton`. Only the latter takes settings.
std::unique_ptr<Solver> make_newton_solver(const SolverContext& context);

std::vector<SettingInfo> newton_settings();

}  // namespace shardfit
