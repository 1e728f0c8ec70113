#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "methods/base/solver.hpp"
#include "methods/finite_sum/sum_method.hpp"

namespace shardfit {

/// A value of the setting `solver`.
struct MethodEntry {
  /// The convex problems that it takes, from most to fewest.
  enum class Scope {
    any,
    differentiable,  ///< Any loss but those of two straight lines.
    smooth,          ///< Nor l1 or bounds.
    least_squares,   ///< The squared loss, without bounds.
    ridge,           ///< The squared loss, without l1 or bounds.
    dual,            ///< l2 on every column and nothing else, one output, no intercept.
  };
  /// What its local epochs draw rows from.
  enum class Draws {
    nothing,
    any_sample,  ///< The gradient of all rows makes up for those that it never sees.
    every_row,
  };

  std::string_view name;
  Scope scope;
  Draws draws;
  SolverFactory* make;                 ///< For a convex linear model within its scope.
  SumFactory* make_for_sum = nullptr;  ///< For any smooth finite sum; it can stand in for `make`.
};

std::span<const MethodEntry> method_registry();

// These throw an InputError that names what to use instead.

const MethodEntry& find_method(std::string_view name);
void check_solver_name(std::string_view name);
/// The solver that `options.solver` names, for a convex linear model. Collective.
std::unique_ptr<Solver> make_solver(const SolverContext& context);
/// The method that `solver` means for a nonconvex sum.
NamedSumMethod nonconvex_method(std::string_view solver, const SumProfile& profile);

}  // namespace shardfit
