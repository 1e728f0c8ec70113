#include "fit/nonconvex_fit.hpp"

namespace shardfit {

std::unique_ptr<Iteration> make_nonconvex_iteration(const Job& /*job*/) {
  throw InputError("nonconvex problems are not available");
}

std::unique_ptr<Solver> make_finite_sum_solver(const SolverContext& /*context*/) { return nullptr; }

std::vector<std::string> finite_sum_solvers() { return {}; }

std::vector<SettingInfo> finite_sum_settings() { return {}; }

void check_net_problem(const Problem& problem) {
  throw InputError("unknown --model '" + problem.model + "'");
}

std::vector<double> net_scores(const Model& model, const Rows& /*rows*/) {
  throw InputError("unknown model '" + model.kind + "'");
}

}  // namespace shardfit
