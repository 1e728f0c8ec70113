#pragma once

#include "data/shard.hpp"
#include "data/vector.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/model.hpp"

/// Changes to a shard, in place, that change the problem. Both are collective.
namespace shardfit {

/// Scales the weights so that every class has the same total, and the sum stays as it was.
void balance_classes(const Communicator& communicator, Shard& shard);

/// Column j of a standardized shard is (x_j - centres_j) / spreads_j.
struct ColumnScaling {
  Vector centres;
  Vector spreads;

  /// Each rewrites a linear model so that it gives the same margins on the other columns.
  void to_original_columns(Model& model) const;
  void to_scaled_columns(Model& model) const;
};

/// Gives each column that varies unit variance. Centring does not change a problem that has an
/// intercept, so sparse rows stay sparse; dense rows are then centred for the solvers' sake.
ColumnScaling standardize(const Communicator& communicator, Shard& shard, bool intercept);

}  // namespace shardfit
