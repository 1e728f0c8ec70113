#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "methods/base/solver.hpp"

namespace shardfit {

/// `auto` and `newton`: the second-order method that suits the problem's shape and penalty.
/// Only `newton` lets settings overrule the choice.
std::unique_ptr<Solver> make_newton_solver(const SolverContext& context);

std::vector<SettingInfo> newton_settings();

}  // namespace shardfit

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
