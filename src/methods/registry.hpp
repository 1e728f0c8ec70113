#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "methods/solver.hpp"

namespace shardfit {

/// A named method for convex linear models.
struct MethodEntry {
  /// The problems that it takes, from most to fewest.
  enum class Scope {
    any,
    smooth,         ///< No l1.
    least_squares,  ///< The squared loss, with any penalty.
    ridge,          ///< The squared loss, and no l1.
    dual,           ///< l2 and nothing else, one output, no intercept.
  };

  std::string_view name;
  Scope scope;
  /// Reads the method's settings. The problem must be within its scope.
  std::unique_ptr<Solver> (*make)(const SolverContext& context);
};

std::span<const MethodEntry> method_registry();
/// Every setting that one of them takes.
std::vector<SettingInfo> method_settings();

/// Throws an InputError, which names what to use instead, for a problem out of the method's scope.
void check_scope(const MethodEntry& method, const Objective& objective);

namespace methods {

using Factory = std::unique_ptr<Solver>(const SolverContext& context);

Factory qsvrg, sag, iag, svrg_sd, saga_sd, svrg_sdi, saga_sdi, mbsvrp, mbsvrp_2, acc_mbsvrp, dane;
Factory svrg, catalyst, lsvrg, saga, katyusha, sdca, sgd, acc_svrg, gd, agd, lbfgs;

}  // namespace methods
}  // namespace shardfit
