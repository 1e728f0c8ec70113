#pragma once

#include <memory>
#include <optional>

#include "methods/solver.hpp"

namespace shardfit::newton {

/// What a user may fix; the rest is chosen by the cost model, and changed if progress is poor.
struct Choices {
  std::optional<bool> factor{};  ///< Otherwise the Hessian's diagonal.
  std::optional<Index> sample_rows{};
};

/// For problems without l1: a sampled Hessian as the initial matrix of L-BFGS.
std::unique_ptr<Solver> make_smooth_newton(const SolverContext& context, const Choices& choices);

/// For problems with l1: proximal Newton on a working set.
std::unique_ptr<Solver> make_proximal_newton(const SolverContext& context, const Choices& choices);

}  // namespace shardfit::newton
