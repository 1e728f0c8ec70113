#pragma once

#include <optional>

#include "objective/objective.hpp"

namespace shardfit::newton {

/// A least-squares problem on n rows, restated on about as many rows as it has columns. With
/// R'R the Gram matrix of the centred columns and targets [X y], the mean loss is
///
///   |R (w, -1)|^2 / 2 + (b + mean(x).w - mean(y))^2 / 2
///
/// The second term vanishes for the best intercept, and is one more row where there is none.
class CompressedRows {
 public:
  /// Whether the Gram matrix costs less than `passes` passes, and fits. Collective.
  static bool pays(const Objective& objective, double passes);
  /// Collective. Null where the Gram matrix would lose the digits of the residual.
  static std::optional<CompressedRows> make(const Objective& objective);

  /// This rank's share of rows that have the same mean loss, with no intercept.
  [[nodiscard]] Data view() const;
  /// The best intercept for w, or 0 if the problem has none.
  [[nodiscard]] double intercept_for(const Vector& w) const;

 private:
  Matrix rows_;  ///< One a column.
  Vector targets_;
  Vector means_;
  double mean_target_ = 0;
};

}  // namespace shardfit::newton
