#pragma once

#include "objective/objective.hpp"

namespace shardfit {

/// The linear systems of discriminant analysis, (S + l2 I) w_k = mean_k - mean, with S the
/// covariance within the classes, pooled over n - K. A weight counts as that many rows.
/// Matrices have one column for each class. S is never formed.
class Discriminant {
 public:
  /// Collective. `objective` supplies the rows, their classes and l2, and must outlive it.
  explicit Discriminant(const Objective& objective);

  [[nodiscard]] const Matrix& class_means() const { return means_; }
  [[nodiscard]] const Matrix& right_sides() const { return right_sides_; }
  /// n / (n - K): S is this times the weighted mean of the centred rows' outer products.
  [[nodiscard]] double pooling() const { return pooling_; }
  /// One over the diagonal of S + l2 I, or 0 where that is 0.
  [[nodiscard]] const Vector& scales() const { return scales_; }
  /// Whether a column with scale 0 differs between the classes, so that no solution exists.
  [[nodiscard]] bool has_separating_column() const { return separating_; }

  /// (S + l2 I) vectors, in one pass. Collective.
  [[nodiscard]] Matrix times(const Matrix& vectors) const;
  /// For each of this rank's rows, pooling times sum_j scales_j (x_j - its class's mean_j)^2.
  [[nodiscard]] Vector scaled_row_norms() const;
  /// The solutions with their intercepts, log prior_k - w_k.(mean_k + mean) / 2, as Point::w.
  [[nodiscard]] Vector parameters(const Matrix& solutions) const;

 private:
  [[nodiscard]] Index class_of(Index row) const {
    return static_cast<Index>(objective_.target(row));
  }
  void find_means();
  [[nodiscard]] Vector pooled_variances() const;

  const Objective& objective_;
  double pooling_ = 1;
  Vector priors_;
  Matrix means_;
  Vector grand_mean_;
  Matrix right_sides_;
  Vector scales_;
  bool separating_ = false;
};

}  // namespace shardfit
