#pragma once

#include "methods/stochastic/inner/method.hpp"

namespace shardfit {

/// The paper's iteration over all rows, on rank 0, with a guard against divergence.
std::unique_ptr<Solver> make_root_mode(const SolverContext& context,
                                       std::unique_ptr<Method> method);

/// An epoch on each rank's own rows, then the subspace step.
std::unique_ptr<Solver> make_local_mode(const SolverContext& context,
                                        std::unique_ptr<Method> method);

}  // namespace shardfit
