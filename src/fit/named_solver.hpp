#pragma once

#include <memory>
#include <vector>

#include "methods/solver.hpp"

namespace shardfit {

/// The solver for the registry's method `options.solver`, in the inner mode asked for; null if
/// the registry has no such method. Throws an InputError for a problem that it cannot take.
std::unique_ptr<Solver> make_named_solver(const SolverContext& context);

std::vector<std::string> named_solvers();
std::vector<SettingInfo> named_solver_settings();

}  // namespace shardfit
