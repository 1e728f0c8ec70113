#pragma once

#include <vector>

#include "data/vector.hpp"
#include "fit/job.hpp"

namespace shardfit {

/// Deals the rows of each class evenly to the folds. A row's fold depends on the seed and on its
/// place among its class's rows over all ranks, so not on the number of ranks.
class Folds {
 public:
  /// Collective. Throws an InputError if a fold would be empty, or would hold a whole class.
  Folds(const Job& job, Index count);

  /// The job's weights, with zeros for the rows inside the fold, or for those outside it.
  [[nodiscard]] std::vector<double> weights(Index fold, bool inside) const;

 private:
  std::span<const double> weights_;
  std::vector<std::int16_t> fold_of_;
};

}  // namespace shardfit
