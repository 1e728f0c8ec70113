#include "fit/named_solver.hpp"

namespace shardfit {

std::unique_ptr<Solver> make_named_solver(const SolverContext& /*context*/) { return nullptr; }

std::vector<std::string> named_solvers() { return {}; }

std::vector<SettingInfo> named_solver_settings() { return {}; }

}  // namespace shardfit
