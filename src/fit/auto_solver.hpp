#pragma once

#include <memory>
#include <vector>

#include "methods/solver.hpp"

namespace shardfit {

/// `auto` and `newton`: the second-order method that suits the problem's shape and penalty.
/// Only `newton` lets settings overrule the choice.
std::unique_ptr<Solver> make_newton_solver(const SolverContext& context);

std::vector<SettingInfo> newton_settings();

}  // namespace shardfit
