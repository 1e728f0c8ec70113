#pragma once

#include <memory>
#include <vector>

#include "fit/iteration.hpp"
#include "fit/job.hpp"
#include "methods/solver.hpp"

namespace shardfit {

/// For a net, or a linear model with a nonconvex loss.
std::unique_ptr<Iteration> make_nonconvex_iteration(const Job& job);

/// The finite-sum method `options.solver` on a convex linear model; null if there is none such.
std::unique_ptr<Solver> make_finite_sum_solver(const SolverContext& context);

std::vector<std::string> finite_sum_solvers();
std::vector<SettingInfo> finite_sum_settings();

/// Throws an InputError for a net's name or settings that are wrong whatever the data.
void check_net_problem(const Problem& problem);

/// A net's outputs, rows x K.
std::vector<double> net_scores(const Model& model, const Rows& rows);

}  // namespace shardfit
