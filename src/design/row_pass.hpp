#pragma once

#include "design/row_blocks.hpp"

namespace shardfit {

/// One sweep over a design, with the two products that a pass needs. Parameters are K vectors of
/// columns + 1 numbers, each with its intercept last.
class RowPass : public RowBlocks {
 public:
  /// `w` is read by `multiply`, and `sums` is set by `accumulate` and `finish`. Either may be null.
  RowPass(const Design& design, Index outputs, const Vector* w, Vector* sums);

  /// margins[i K + k] = x_i.w_k + b_k, for the block's rows i = 0, 1, ...
  void multiply(Index first, Index count, double* margins) const;
  /// sums_k += sum_i factors[i K + k] (x_i, 1)
  void accumulate(Index first, Index count, const double* factors);
  /// Call after the last block.
  void finish();

 private:
  void lay_out_panels();

  Index outputs_;
  Index stride_;
  Vector scaled_w_;
  const Vector* w_;
  Vector* sums_;
  Matrix interleaved_w_;
  Matrix interleaved_sums_;
  /// With many columns w_j and sums_j lie side by side, so that one cache miss fetches both.
  Matrix pairs_;
  kernels::Panel<const double> w_panel_;
  kernels::Panel<double> sums_panel_;
  // For the dense block of a sparse design.
  Matrix dense_w_;
  Matrix dense_sums_;
  mutable Vector part_margins_;
};

/// A sweep for sum_i factors_i x_ij and sum_i factors_i x_ij^2.
class Moments : public RowBlocks {
 public:
  explicit Moments(const Design& design);

  void add(Index first, Index count, const double* factors);
  /// The sums in row 0 and the squares in row 1. Call it once.
  [[nodiscard]] Matrix finish();

 private:
  Matrix sparse_;  ///< 2 x columns
  Matrix dense_;   ///< columns x 2
};

/// For each row, the sum over its stored entries of weights_j (x_ij - centres_j)^2.
Vector scaled_norms(const Design& design, Vector centres, Vector weights);

}  // namespace shardfit
