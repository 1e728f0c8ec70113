#include "fit/named_solver.hpp"

#include "methods/registry.hpp"

namespace shardfit {

std::unique_ptr<Solver> make_named_solver(const SolverContext& context) {
  for (const MethodEntry& method : method_registry()) {
    if (method.name != context.options.solver) continue;
    check_scope(method, context.objective);
    return method.make(context);
  }
  return nullptr;
}

std::vector<std::string> named_solvers() {
  std::vector<std::string> names;
  for (const MethodEntry& method : method_registry()) names.emplace_back(method.name);
  return names;
}

std::vector<SettingInfo> named_solver_settings() { return method_settings(); }

}  // namespace shardfit
