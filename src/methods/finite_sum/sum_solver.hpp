#pragma once

#include <memory>

#include "methods/solver.hpp"

namespace shardfit {

/// The finite-sum method `options.solver` as a solver for a convex linear model without l1.
std::unique_ptr<Solver> make_sum_solver(const SolverContext& context);

}  // namespace shardfit
