#include "fit/catalog.hpp"

#include <algorithm>

#include "fit/auto_solver.hpp"
#include "fit/named_solver.hpp"
#include "fit/nonconvex_fit.hpp"

namespace shardfit {

std::vector<std::string> solver_names() {
  std::vector<std::string> names{"auto", "newton"};
  for (const auto& family : {named_solvers(), finite_sum_solvers()}) {
    for (const std::string& name : family) {
      if (std::ranges::find(names, name) == names.end()) names.push_back(name);
    }
  }
  return names;
}

std::vector<SettingInfo> solver_settings() {
  std::vector<SettingInfo> settings;
  for (const auto& family : {named_solver_settings(), finite_sum_settings(), newton_settings()}) {
    for (const SettingInfo& setting : family) {
      const auto known = std::ranges::find(settings, setting.name, &SettingInfo::name);
      if (known == settings.end()) {
        settings.push_back(setting);
      } else {
        known->help += "\n" + setting.help;
      }
    }
  }
  return settings;
}

std::unique_ptr<Solver> make_solver(const SolverContext& context) {
  const std::string& name = context.options.solver;
  if (name == "auto" || name == "newton") return make_newton_solver(context);
  if (auto solver = make_named_solver(context)) return solver;
  if (auto solver = make_finite_sum_solver(context)) return solver;
  throw InputError("--solver " + name + " does not fit linear models: use auto");
}

}  // namespace shardfit
