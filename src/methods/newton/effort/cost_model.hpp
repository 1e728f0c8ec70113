#pragma once

#include <optional>
#include <vector>

#include "methods/newton/effort/tuning.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// What a user, or an outer solve, may fix.
struct Choices {
  std::optional<bool> factor{};  ///< Whether steps are made with a matrix.
  std::optional<Index> sample_rows{};
  bool softened = false;  ///< Whether the problem is a round of the method of multipliers.
};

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

/// Seconds on a nominal core, from shapes alone. No choice depends on a clock, so a run repeats
/// bit for bit.
class CostModel {
 public:
  /// Collective.
  CostModel(const Objective& objective, const Choices& choices);

  /// Collective, once the columns' statistics are known, and when the penalty has changed.
  void measure_hardness(const Objective& objective);
  /// The ratio of a typical row's largest curvature to the l2 term's.
  [[nodiscard]] double hardness() const { return hardness_; }
  /// The few columns that make up nearly all of the rows' norms, if there are such.
  [[nodiscard]] const std::vector<Index>& dominant_columns() const { return dominant_; }
  /// The hardness without them.
  [[nodiscard]] double light_hardness() const { return light_part_ * hardness_; }
  /// Whether an inexact step may fling a few rows so far that many steps must bring them back.
  [[nodiscard]] bool is_brittle() const {
    return (sparse_ || kinked_) && hardness_ > sampling::kBrittleHardness && hardness_ < 1 / kTiny;
  }
  /// Whether so many entries are stored that the columns are likely to be correlated.
  [[nodiscard]] bool is_crowded() const {
    return entries_ > prior::kCrowded * rows_ * parameters_ / outputs_;
  }
  /// All parameters, with one matrix for all outputs or one for each.
  [[nodiscard]] Shape whole(bool coupled) const;
  /// A gradient pass, with the work on vectors that goes with it.
  [[nodiscard]] double pass() const;
  /// One rank's coordinate steps on `lines` rows or columns, each for `outputs` outputs.
  [[nodiscard]] double sweep(double entries, double lines, double outputs = 1) const;
  /// One sweep of dual descent over all rows, by one rank or by all.
  [[nodiscard]] double dual_sweep(bool gathered) const;

  [[nodiscard]] Recipe recipe(const Shape& shape, int effort) const;
  /// Summing `rows` rows' Hessians, and factoring the result.
  [[nodiscard]] double hessian(const Shape& shape, Index rows, bool precise) const;
  /// The same for the rows x rows matrix of the rows' products, made once and factored often.
  [[nodiscard]] double row_gram() const;
  [[nodiscard]] double row_factor() const;
  /// The rows that a sketch can afford, or 0 if they are too few; and its price.
  [[nodiscard]] Index sketch_rows() const;
  [[nodiscard]] double sketch(Index rows) const;
  /// Rank 0's sweep over a lasso's matrix, and its factorization of a part of it.
  [[nodiscard]] static double matrix_sweep(Index size);
  [[nodiscard]] static double lone_factor(Index size);

  [[nodiscard]] Index secant_pairs(bool hard) const;
  /// The rows that estimate a step's length, or 0 where an exact search is better.
  [[nodiscard]] Index probe_rows() const;
  [[nodiscard]] bool has_room(Index size, Index blocks, Index value_bytes) const;
  [[nodiscard]] bool has_room_to_copy(double bytes) const;
  /// Whether dual descent runs on one rank over all rows, rather than on each over its own.
  [[nodiscard]] bool gathers_rows() const;
  /// Whether there is room for a copy of the rows that it runs over.
  [[nodiscard]] bool packs_rows() const;

 private:
  void find_dominant_columns(const Vector& variances);
  [[nodiscard]] double hessian_row(const Shape& shape) const;
  [[nodiscard]] double factorization(Index size, Index blocks = 1) const;
  [[nodiscard]] double shard_bytes() const { return entries_ * entry_bytes_ / ranks_; }

  Choices choices_;
  double rows_;
  double entries_;
  double parameters_;
  double outputs_;
  double ranks_;
  double entry_bytes_;
  bool sparse_;
  bool kinked_;
  bool quadratic_;
  double hardness_ = 0;
  std::vector<Index> dominant_;
  double light_part_ = 1;
};

}  // namespace shardfit::newton
