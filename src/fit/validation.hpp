#pragma once

#include "design/observations.hpp"
#include "mpi/communicator.hpp"
#include "objective/loss.hpp"
#include "shardfit/shardfit.hpp"

/// Each check throws an InputError that names the value and the rule.
namespace shardfit {

struct RowCounts {
  std::int64_t all = 0;
  std::int64_t weighted = 0;  ///< Rows of positive weight: the n of a penalty like 1/n.
};

/// Collective. Checks shapes, indices, targets and weights; the first pass checks the values.
RowCounts check_data(const Communicator& communicator, const Observations& data,
                     const LossTraits& loss);

void check_warm_start(const Model& initial, const Model& wanted);

}  // namespace shardfit
