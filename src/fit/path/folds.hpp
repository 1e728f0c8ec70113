#pragma once

#include <vector>

#include "data/vector.hpp"
#include "fit/job.hpp"

namespace shardfit {

constexpr Index kMostFolds = 1000;

/// Each row's fold. It depends on the seed and the order of the rows, not on the number of ranks.
/// Rows that share a value of Data::folds stay together; without those, each class is dealt evenly.
/// A row without weight is in no fold, so every fold has weight.
class Folds {
 public:
  /// Collective. With a `count` of 0, each value of Data::folds is a fold, or there are none.
  /// Throws an InputError if a fold would be empty, or would hold a whole class.
  Folds(const Job& job, Index count);

  [[nodiscard]] Index count() const { return count_; }
  /// The job's weights, with zeros for the rows inside the fold, or for those outside it.
  [[nodiscard]] std::vector<double> weights(Index fold, bool inside) const;

 private:
  [[nodiscard]] bool counts(Index row) const {
    return job_.data.weights.empty() || job_.data.weights[row] > 0;
  }
  [[nodiscard]] bool some_are_weightless() const { return job_.weighted_rows < job_.total_rows; }
  [[nodiscard]] Index class_of(Index row) const;
  void deal_rows();
  void deal_groups();
  void check_classes(bool grouped) const;

  const Job& job_;
  Index count_;
  std::vector<std::int16_t> fold_of_;
};

}  // namespace shardfit
