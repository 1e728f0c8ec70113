#pragma once

#include "methods/base/solver.hpp"
#include "methods/finite_sum/sum_method.hpp"

namespace shardfit {

// Zhou, Xu and Gu, "Stochastic Nested Variance Reduction for Nonconvex Optimization".

/// Algorithm 2. A round is one run of Algorithm 1.
std::unique_ptr<SumMethod> make_snvrg(const SumContext& context);
/// The same with one level.
std::unique_ptr<SumMethod> make_scsg(const SumContext& context);
/// Algorithm 3: stages of Algorithm 2, each from a random iterate of the one before.
std::unique_ptr<SumMethod> make_snvrg_pl(const SumContext& context);

/// Kahale's Q-SVRG, for a sum of quadratics.
std::unique_ptr<SumMethod> make_quadratic_svrg(const SumContext& context);

// The methods that step along one minibatch's gradient g.

/// x -= step g
std::unique_ptr<SumMethod> make_minibatch_sgd(const SumContext& context);
/// Polyak's heavy ball: v = momentum v + g; x -= step v
std::unique_ptr<SumMethod> make_heavy_ball(const SumContext& context);
/// Kingma and Ba's Adam.
std::unique_ptr<SumMethod> make_adam(const SumContext& context);

/// A finite-sum method as a solver for a convex linear model without l1.
std::unique_ptr<Solver> make_sum_solver(const SolverContext& context, NamedSumMethod method);

}  // namespace shardfit
