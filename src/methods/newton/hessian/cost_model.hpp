#pragma once

#include "objective/objective.hpp"

/// Seconds on a nominal core, from shapes alone. Only their ratios matter, and no choice depends
/// on a clock, so a run repeats bit for bit.
namespace shardfit::newton {

/// Adding one dense row of `size` entries to a Gram matrix by syrk, its gathering included.
inline double gram_row_seconds(double size) { return size * size / 80e9 + size * 1e-9 + 2e-8; }
/// The same for a sparse row by its outer product.
inline double outer_product_seconds(double stored) { return stored * (stored + 4) * 0.6e-9 + 2e-8; }

class CostModel {
 public:
  explicit CostModel(const Objective& objective);

  /// A gradient pass, with the work on vectors that goes with it.
  [[nodiscard]] double pass() const;
  /// One sampled row's part of a Hessian in `size` variables of `outputs` outputs.
  [[nodiscard]] double hessian_row(Index size, Index outputs = 1) const;
  /// Summing over the ranks and factoring `blocks` matrices.
  [[nodiscard]] double factorization(Index size, Index blocks = 1) const;
  /// The rows x rows matrix of the rows' products.
  [[nodiscard]] double row_gram() const;
  /// The same for a sample of rows, with its factorization.
  [[nodiscard]] double sketch(Index rows) const;
  /// Applying one L-BFGS pair.
  [[nodiscard]] double secant_pair() const;
  /// The L-BFGS pairs that fit beside the data without adding much to it.
  [[nodiscard]] double roomy_pairs() const;
  /// Solving a lasso problem on such a matrix.
  [[nodiscard]] static double lasso(Index size);
  /// Whether a rank has room for its share of them in the given precision.
  [[nodiscard]] bool has_room(Index size, Index blocks, Index value_bytes) const;

 private:
  double rows_;
  double entries_;
  double parameters_;
  double outputs_;
  double ranks_;
  double entry_bytes_;
  bool sparse_;
};

}  // namespace shardfit::newton
