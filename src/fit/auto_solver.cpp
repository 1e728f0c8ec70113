#include "fit/auto_solver.hpp"

#include "shardfit/error.hpp"

namespace shardfit {

std::unique_ptr<Solver> make_newton_solver(const SolverContext& /*context*/) {
  throw InputError("newton is not available");
}

std::vector<SettingInfo> newton_settings() { return {}; }

}  // namespace shardfit
