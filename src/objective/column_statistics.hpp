#pragma once

#include "data/vector.hpp"
#include "design/observations.hpp"
#include "design/row_pass.hpp"
#include "mpi/communicator.hpp"

namespace shardfit {

/// Weighted, over the rows of all ranks.
struct ColumnStatistics {
  Vector means;
  Vector variances;  ///< Exactly zero for a constant column.

  [[nodiscard]] double mean_square(Index column) const {
    return variances[column] + means[column] * means[column];
  }
};

/// Gathers ColumnStatistics block by block, so that it can ride on another pass.
class ColumnMoments {
 public:
  /// `inverse_weight` is one over the sum of all ranks' weights.
  ColumnMoments(const Observations& data, double inverse_weight);

  void add(Index first, Index count);
  /// Collective. Throws an InputError if a value is not finite or its square overflows.
  [[nodiscard]] ColumnStatistics finish(const Communicator& communicator);

 private:
  [[nodiscard]] double share(Index row) const {
    return inverse_weight_ * (data_.weights.empty() ? 1 : data_.weights[row]);
  }
  void refine(const Communicator& communicator, ColumnStatistics& statistics) const;
  [[noreturn]] void refuse_values(const Communicator& communicator) const;

  Observations data_;
  double inverse_weight_;
  Moments moments_;
  std::vector<double> shares_;
};

/// The same in a pass of its own.
ColumnStatistics measure_columns(const Communicator& communicator, const Observations& data,
                                 double inverse_weight);

}  // namespace shardfit
