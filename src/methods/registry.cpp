#include "methods/registry.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "messages/message.hpp"
#include "methods/finite_sum/methods.hpp"
#include "methods/newton/newton.hpp"
#include "methods/stochastic/methods.hpp"

namespace shardfit {
namespace {

void check_scope(const MethodEntry& method, const Objective& objective) {
  using enum MethodEntry::Scope;
  const auto refuse_if = [&](bool unfit, const Message& cause, const Message& instead) {
    if (unfit) throw InputError(fmt::format("{} ", method.name) + cause + ": use " + instead);
  };
  const MethodEntry::Scope scope = method.scope;
  const bool quadratic = objective.loss().traits().quadratic;
  refuse_if(scope == ridge && !quadratic, say("takes only `loss squared`"), "svrg, saga or auto");
  refuse_if(scope == least_squares && !quadratic, say("takes only `loss squared`"),
            "svrg-sdi, saga-sdi or auto");
  if (scope == any) return;
  refuse_if(objective.loss().traits().linear_pieces,
            say("cannot take `loss {}`", objective.loss().traits().name), "auto");
  if (scope == differentiable) return;
  const Penalty& penalty = objective.penalty();
  const char* proximal = method.make == nullptr ? "auto, svrg or saga" : "saga, svrg, agd or auto";
  refuse_if(scope != least_squares && penalty.l1 > 0, say("cannot take `l1`"), proximal);
  refuse_if(penalty.is_bounded(), "cannot take bounds", proximal);
  if (scope != dual) return;
  refuse_if(objective.loss().traits().task == Task::multiclass, say("cannot take `loss softmax`"),
            "saga, svrg or auto");
  refuse_if(penalty.l2 == 0, say("needs `l2` above 0"), "saga, svrg or auto");
  refuse_if(!penalty.is_uniform() && (penalty.terms->factors.array() == 0).any(),
            "cannot leave a column without a penalty", "saga, svrg or auto");
  refuse_if(objective.has_intercept(), "cannot fit an intercept",
            say("`intercept false`, or saga, svrg or auto"));
}

std::vector<SettingInfo> stochastic_settings() {
  return {
      {"step", "X", "step size: a number, or one like 0.3/L (default: from the data)"},
      {"epoch-length", "N", "rows drawn in an epoch: a number, or one like 2n (default: n or 2n)"},
      {"sampling", "KIND",
       say("uniform, importance or curvature (default: curvature with `inner local` or softmax, "
           "else the "
           "paper's)")},
      {"deal", "KIND",
       say("with `inner local`: deal out all rows at random, a sample, or none (default: all)")},
      {"batch", "N", "rows a step of svrg, saga, sag, sgd, acc-svrg, the mbsvrp methods and dane"},
      {"snapshot", "KIND", "svrg, sgd: end an epoch on the last iterate (default) or the average"},
      {"schedule", "KIND", "sgd on a convex problem: a decaying (default) or constant step"},
      {"first-pass", "KIND", "sag: start with sag (default) or with a pass of averaged sgd"},
      {"group-size", "N", "sag: keep one gradient for each fixed group of so many rows"},
      {"combine", "KIND",
       "sdca: join the ranks' epochs by a subspace step (default), or add them as CoCoA+ does"},
      {"sigma", "X", "the sd and sdi methods: 1 less the momentum (default: the paper's)"},
      {"convexity", "KIND",
       "svrg-sd, svrg-sdi, katyusha: the strong or the general case (default: strong with l2)"},
      {"decrease-steps", "N",
       "svrg-sd, saga-sd: steps an epoch with sufficient decrease (default: one in 1000, "
       "or fewer on wide sparse rows)"},
      {"factor-rank", "N",
       "svrg-sd, saga-sd: rank of the factor of X (default: 99.5% of its energy)"},
      {"damping", "X", "the mbsvrp methods, dane: the proximal weight (default: from the data)"},
      {"inner-passes", "N", "dane: passes over the batch for each subproblem (default: 4)"},
      {"kappa", "X", "catalyst, acc-mbsvrp: the outer proximal weight (default: from the data)"},
      {"restart", "KIND", "agd: adaptive (default) drops the momentum when it opposes; or none"},
      {"memory", "N", "lbfgs: pairs of vectors kept (default: 10)"},
  };
}

}  // namespace

std::span<const MethodEntry> method_registry() {
  using enum MethodEntry::Scope;
  using enum MethodEntry::Draws;
  static constexpr auto kMethods = std::to_array<MethodEntry>({
      {"auto", any, nothing, make_newton_solver},
      {"newton", any, nothing, make_newton_solver},
      {"qsvrg", ridge, any_sample, methods::qsvrg},
      {"sag", smooth, any_sample, methods::sag},
      {"svrg-sd", least_squares, any_sample, methods::svrg_sd},
      {"saga-sd", least_squares, any_sample, methods::saga_sd},
      {"svrg-sdi", differentiable, any_sample, methods::svrg_sdi},
      {"saga-sdi", differentiable, any_sample, methods::saga_sdi},
      {"mbsvrp", differentiable, any_sample, methods::mbsvrp},
      {"mbsvrp-2", differentiable, any_sample, methods::mbsvrp_2},
      {"acc-mbsvrp", differentiable, any_sample, methods::acc_mbsvrp},
      {"dane", differentiable, any_sample, methods::dane},
      {"svrg", differentiable, any_sample, methods::svrg},
      {"lsvrg", differentiable, any_sample, methods::lsvrg},
      {"saga", differentiable, any_sample, methods::saga},
      {"katyusha", differentiable, any_sample, methods::katyusha},
      {"catalyst", differentiable, any_sample, methods::catalyst},
      {"sdca", dual, every_row, methods::sdca},
      {"iag", smooth, any_sample, methods::iag},
      {"acc-svrg", differentiable, any_sample, methods::acc_svrg},
      {"gd", differentiable, nothing, methods::gd},
      {"agd", differentiable, nothing, methods::agd},
      {"lbfgs", smooth, nothing, methods::lbfgs},
      {"snvrg", smooth, nothing, nullptr, make_snvrg},
      {"snvrg-pl", smooth, nothing, nullptr, make_snvrg_pl},
      {"scsg", smooth, nothing, nullptr, make_scsg},
      {"sgd", differentiable, every_row, methods::sgd, make_minibatch_sgd},
      {"momentum", smooth, nothing, nullptr, make_heavy_ball},
      {"adam", smooth, nothing, nullptr, make_adam},
  });
  return kMethods;
}

std::vector<std::string> solver_names() {
  std::vector<std::string> names;
  for (const MethodEntry& method : method_registry()) names.emplace_back(method.name);
  return names;
}

std::vector<SettingInfo> solver_settings() {
  std::vector<SettingInfo> settings;
  for (const auto& family : {stochastic_settings(), sum_method_settings(), newton_settings()}) {
    for (const SettingInfo& setting : family) {
      const auto known = std::ranges::find(settings, setting.name, &SettingInfo::name);
      if (known == settings.end()) {
        settings.push_back(setting);
      } else {
        known->help = known->help + "\n" + setting.help;
      }
    }
  }
  return settings;
}

const MethodEntry& find_method(std::string_view name) {
  const auto methods = method_registry();
  const auto found = std::ranges::find(methods, name, &MethodEntry::name);
  if (found != methods.end()) return *found;
  throw refusal("unknown `solver` '{}': choose from {}", name, fmt::join(solver_names(), ", "));
}

void check_solver_name(std::string_view name) { find_method(name); }

std::unique_ptr<Solver> make_solver(const SolverContext& context) {
  const MethodEntry& method = find_method(context.options.solver);
  check_scope(method, context.objective);
  if (method.make != nullptr) return method.make(context);
  return make_sum_solver(context, {method.name, method.make_for_sum});
}

NamedSumMethod nonconvex_method(std::string_view solver, const SumProfile& profile) {
  if (solver == "auto") solver = profile.is_net() ? "adam" : "snvrg";
  std::vector<std::string_view> able;
  for (const MethodEntry& method : method_registry()) {
    if (method.make_for_sum == nullptr) continue;
    if (method.name == solver) return {method.name, method.make_for_sum};
    able.push_back(method.name);
  }
  throw refusal("`solver {}` cannot fit a nonconvex model: use auto, {}", solver,
                fmt::join(able, ", "));
}

}  // namespace shardfit
