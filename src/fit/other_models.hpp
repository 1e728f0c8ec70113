#pragma once

#include <memory>
#include <vector>

#include "fit/job.hpp"
#include "fit/loop/iteration.hpp"

/// All but the convex linear models.
namespace shardfit {

/// For a net, or a linear model with a nonconvex loss.
std::unique_ptr<Iteration> make_nonconvex_iteration(const Job& job);

/// Throws an InputError for a net's name or settings that are wrong whatever the data.
void check_net_problem(const Problem& problem);

/// A net's outputs, rows x K.
std::vector<double> net_scores(const Model& model, const Design& rows);

std::unique_ptr<Iteration> make_lda_iteration(const Job& job);

}  // namespace shardfit
