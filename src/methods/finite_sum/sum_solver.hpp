#pragma once

#include <memory>

#include "methods/base/solver.hpp"
#include "methods/finite_sum/sum_method.hpp"

namespace shardfit {

/// A finite-sum method as a solver for a convex linear model without l1.
std::unique_ptr<Solver> make_sum_solver(const SolverContext& context, NamedSumMethod method);

}  // namespace shardfit
