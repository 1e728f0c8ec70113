#pragma once

#include "mpi/communicator.hpp"
#include "objective/loss.hpp"
#include "objective/penalty.hpp"
#include "shardfit/shardfit.hpp"

/// Each check throws an InputError that names the value and the rule.
namespace shardfit {

bool is_convex(const Problem& problem);

/// All that can be checked without the data. Not collective.
void check_request(const Problem& problem, const Options& options);

struct RowCounts {
  std::int64_t all = 0;
  std::int64_t weighted = 0;  ///< Rows of positive weight: the n of a penalty like 1/n.
};

/// Collective. Checks shapes, indices, targets and weights; the first pass checks the values.
RowCounts check_data(const Communicator& communicator, const Data& data, const LossTraits& loss);

void check_warm_start(const Model& initial, const Model& wanted);

Penalty resolve_penalty(const Problem& problem, std::int64_t rows);

}  // namespace shardfit
