#include "methods/registry.hpp"

#include <fmt/format.h>

#include <array>

#include "shardfit/error.hpp"

namespace shardfit {

std::span<const MethodEntry> method_registry() {
  using enum MethodEntry::Scope;
  static constexpr auto kMethods = std::to_array<MethodEntry>({
      {"qsvrg", ridge, methods::qsvrg},
      {"sag", smooth, methods::sag},
      {"svrg-sd", least_squares, methods::svrg_sd},
      {"saga-sd", least_squares, methods::saga_sd},
      {"svrg-sdi", any, methods::svrg_sdi},
      {"saga-sdi", any, methods::saga_sdi},
      {"mbsvrp", any, methods::mbsvrp},
      {"mbsvrp-2", any, methods::mbsvrp_2},
      {"acc-mbsvrp", any, methods::acc_mbsvrp},
      {"dane", any, methods::dane},
      {"svrg", any, methods::svrg},
      {"lsvrg", any, methods::lsvrg},
      {"saga", any, methods::saga},
      {"katyusha", any, methods::katyusha},
      {"catalyst", any, methods::catalyst},
      {"sdca", dual, methods::sdca},
      {"iag", smooth, methods::iag},
      {"sgd", any, methods::sgd},
      {"acc-svrg", any, methods::acc_svrg},
      {"gd", any, methods::gd},
      {"agd", any, methods::agd},
      {"lbfgs", smooth, methods::lbfgs},
  });
  return kMethods;
}

std::vector<SettingInfo> method_settings() {
  return {
      {"step", "X", "step size: a number, or one like 0.3/L (default: from the data)"},
      {"epoch-length", "N", "rows drawn in an epoch: a number, or one like 2n (default: n or 2n)"},
      {"sampling", "KIND",
       "uniform, importance or curvature (default: curvature with --inner local, else the "
       "paper's)"},
      {"batch", "N", "rows a step of svrg, saga, sag, sgd, acc-svrg, the mbsvrp methods and dane"},
      {"snapshot", "KIND", "svrg, sgd: end an epoch on the last iterate (default) or the average"},
      {"schedule", "KIND", "sgd on a convex problem: a decaying (default) or constant step"},
      {"first-pass", "KIND", "sag: start with sag (default) or with a pass of averaged sgd"},
      {"sigma", "X", "the sd and sdi methods: 1 less the momentum (default: the paper's)"},
      {"convexity", "KIND",
       "svrg-sd, svrg-sdi, katyusha: the strong or the general case (default: strong with l2)"},
      {"decrease-steps", "N",
       "svrg-sd, saga-sd: steps an epoch with sufficient decrease (default: one in 1000)"},
      {"factor-rank", "N",
       "svrg-sd, saga-sd: rank of the factor of X (default: 99.5% of its energy)"},
      {"damping", "X", "the mbsvrp methods, dane: the proximal weight (default: from the data)"},
      {"inner-passes", "N", "dane: passes over the batch for each subproblem (default: 4)"},
      {"kappa", "X", "catalyst, acc-mbsvrp: the outer proximal weight (default: from the data)"},
      {"restart", "KIND", "agd: adaptive (default) drops the momentum when it opposes; or none"},
      {"memory", "N", "lbfgs: pairs of vectors kept (default: 10)"},
  };
}

void check_scope(const MethodEntry& method, const Objective& objective) {
  using enum MethodEntry::Scope;
  const auto refuse_if = [&](bool unfit, std::string_view cause, std::string_view instead) {
    if (unfit) throw InputError(fmt::format("{} {}: use {}", method.name, cause, instead));
  };
  const MethodEntry::Scope scope = method.scope;
  const bool quadratic = objective.loss().traits().quadratic;
  refuse_if(scope == ridge && !quadratic, "takes only --loss squared", "svrg, saga or auto");
  refuse_if(scope == least_squares && !quadratic, "takes only --loss squared",
            "svrg-sdi, saga-sdi or auto");
  refuse_if(scope != any && scope != least_squares && objective.penalty().l1 > 0,
            "cannot take --l1", "saga, svrg, agd or auto");
  if (scope != dual) return;
  refuse_if(objective.loss().traits().task == Task::multiclass, "cannot take --loss softmax",
            "saga, svrg or auto");
  refuse_if(objective.penalty().l2 == 0, "needs --l2 above 0", "saga, svrg or auto");
  refuse_if(objective.has_intercept(), "cannot fit an intercept",
            "--no-intercept, or saga, svrg or auto");
}

}  // namespace shardfit
