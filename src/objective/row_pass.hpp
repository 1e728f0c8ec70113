#pragma once

#include "data/vector.hpp"
#include "kernels/kernels.hpp"

namespace shardfit {

/// One sweep over some rows in blocks that fit the cache, with the two products that a pass
/// needs. Parameters are K vectors of columns + 1 numbers, each with its intercept last.
class RowPass {
 public:
  /// `w` is read by `multiply`, and `sums` is set by `accumulate` and `finish`. Either may be null.
  RowPass(const Rows& rows, Index outputs, const Vector* w, Vector* sums);

  /// Calls visit(first, count) on each block.
  template <class Visit>
  void for_each_block(Visit visit) {
    for (Index first = 0; first < rows_.count; first += block_rows_) {
      visit(first, std::min(block_rows_, rows_.count - first));
    }
  }
  [[nodiscard]] Index block_rows() const { return block_rows_; }

  /// margins[i K + k] = x_i.w_k + b_k, for the block's rows i = 0, 1, ...
  void multiply(Index first, Index count, double* margins) const;
  /// sums_k += sum_i factors[i K + k] (x_i, 1)
  void accumulate(Index first, Index count, const double* factors);
  /// As kernels::accumulate_moments, with one factor a row.
  void accumulate_moments(Index first, Index count, const double* factors, double* moments) const;
  /// Call after the last block.
  void finish();

 private:
  /// The kernels' `ahead`, for the first or second product of a block.
  [[nodiscard]] const void* ahead(Index first, Index count, int half) const;

  Rows rows_;
  Index outputs_;
  Index block_rows_;
  const Vector* w_;
  Vector* sums_;
  Matrix interleaved_w_;
  Matrix interleaved_sums_;
  /// With many columns w_j and sums_j lie side by side, so that one cache miss fetches both.
  Matrix pairs_;
  kernels::Panel<const double> w_panel_;
  kernels::Panel<double> sums_panel_;
};

}  // namespace shardfit
