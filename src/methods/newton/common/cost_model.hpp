#pragma once

#include "methods/newton/common/choices.hpp"
#include "methods/newton/common/constants.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// The variables that a step may move.
struct Shape {
  Index size = 0;
  double entries = 0;    ///< In their columns, over all ranks.
  Index blocks = 1;      ///< Above 1, each output has a matrix of its own.
  bool growing = false;  ///< Whether more will soon join.
};

/// How a Hessian is made.
struct Recipe {
  Index rows = 0;
  bool precise = false;  ///< In double rather than float.
  bool careful = false;  ///< Centred and scaled by the rows' curvature, and with nothing left out.

  bool operator==(const Recipe&) const = default;
};

/// Predicts the time of the operations that the inner methods share, in nominal seconds of all
/// ranks together. It knows only shapes and no clock, so a run repeats bit for bit.
class CostModel {
 public:
  /// Collective.
  CostModel(const Objective& objective, const Choices& choices);

  /// Collective, once the columns' statistics are known, and when the penalty has changed.
  void measure_condition(const Objective& objective);
  /// The ratio of a typical row's largest curvature to the l2 term's.
  [[nodiscard]] double condition() const { return condition_; }
  /// The same without a few columns that make up nearly all of the rows' norms, if there are such.
  /// Raw numbers beside many indicators do, and then all rows are alike.
  [[nodiscard]] double scaled_condition() const { return scaled_condition_; }
  /// Whether so many entries are stored that the columns are likely to be correlated.
  [[nodiscard]] bool is_correlated() const;
  [[nodiscard]] double slowdown() const { return is_correlated() ? kCorrelatedSlowdown : 1; }
  [[nodiscard]] double rows_a_parameter() const { return rows_ / parameters_; }
  [[nodiscard]] double ranks() const { return ranks_; }
  /// All parameters, with one matrix for all outputs or one for each.
  [[nodiscard]] Shape whole(bool coupled) const;

  /// A gradient pass, with the work on vectors that goes with it.
  [[nodiscard]] double pass() const;
  /// One rank's sweep over so many entries and rows.
  [[nodiscard]] double sweep(double entries, double rows) const;
  /// The Hessian that a level of effort stands for. Each level samples more rows.
  [[nodiscard]] Recipe recipe(const Shape& shape, int effort) const;
  /// Whether to take all of `rows` rather than a sample of `wanted`.
  [[nodiscard]] bool takes_all(double rows, double wanted) const;
  /// Summing `rows` rows' Hessians, and factoring the result.
  [[nodiscard]] double hessian(const Shape& shape, Index rows, bool precise) const;
  /// A whole fit with such Hessians; kNever if they have no room, or less effort makes the same.
  [[nodiscard]] double fit_with_hessians(const Shape& shape, int effort) const;
  [[nodiscard]] double factorization(Index size, Index blocks = 1) const;
  /// One rank's product with a dense square matrix.
  [[nodiscard]] static double matrix_sweep(Index size);

  [[nodiscard]] double shard_bytes() const { return bytes_ / ranks_; }
  [[nodiscard]] bool has_room(Index size, Index blocks, Index value_bytes) const;
  [[nodiscard]] bool has_room_to_copy(double bytes) const;

 private:
  [[nodiscard]] double hessian_row(const Shape& shape) const;

  Choices choices_;
  double rows_;
  double entries_;
  double parameters_;
  double outputs_;
  double ranks_;
  double bytes_;
  bool sparse_;
  bool quadratic_;
  bool kinked_;
  double condition_ = 0;
  double scaled_condition_ = 0;
};

/// Softmax keeps about this many pairs of classes for a sampled row.
constexpr double kClassPairs = 4;

}  // namespace shardfit::newton
