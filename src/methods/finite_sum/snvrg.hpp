#pragma once

#include "methods/finite_sum/sum_method.hpp"

/// Zhou, Xu and Gu, "Stochastic Nested Variance Reduction for Nonconvex Optimization".
namespace shardfit {

/// Algorithm 2. A round is one run of Algorithm 1.
std::unique_ptr<SumMethod> make_snvrg(const SumContext& context);
/// The same with one level.
std::unique_ptr<SumMethod> make_scsg(const SumContext& context);
/// Algorithm 3: stages of Algorithm 2, each from a random iterate of the one before.
std::unique_ptr<SumMethod> make_snvrg_pl(const SumContext& context);

}  // namespace shardfit
