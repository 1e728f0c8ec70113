#pragma once

#include <vector>

#include "design/row_reader.hpp"
#include "kernels/blas.hpp"

namespace shardfit {

/// Some of this rank's rows. Over all ranks, sum weights_i f(rows_i) estimates the mean of f.
struct RowSample {
  std::vector<Index> rows;
  std::vector<double> weights;
};

/// The seconds on a nominal core to add a dense row of `size` entries to a Gram matrix in float:
/// syrk, gathering the entries, and starting on the row.
inline double gram_row_seconds(double size) { return size * (size / 80e9 + 1e-9) + 2e-8; }
/// The same for a sparse row by its outer product.
inline double outer_product_seconds(double stored) { return stored * (stored + 4) * 6e-10 + 2e-8; }

/// Sums weight u u' over rows, for the variables u_v = scales_v (x[columns_v] - centres_v).
class GramBuilder {
 public:
  /// The columns rise. The last may be `design.columns()`, the intercept's, where x is 1.
  GramBuilder(const Design& design, const std::vector<Index>& columns, Vector centres,
              Vector scales);

  /// Adds to the lower triangle. The weights may have either sign. T is float or double.
  template <class T>
  void add(const RowSample& terms, blas::MatrixOf<T>& gram) const;

 private:
  template <class T>
  void read(Index row, double factor, T* out) const;
  [[nodiscard]] bool prefers_outer_products(const RowSample& terms) const;
  template <class T>
  void add_outer_products(const RowSample& terms, blas::MatrixOf<T>& gram) const;
  void prefetch_ahead(const RowSample& terms, Index t) const;

  mutable RowReader rows_;
  Index size_;
  bool intercept_;
  Vector centres_;
  Vector scales_;
  std::vector<std::int32_t> columns_;
  std::vector<std::int32_t> variable_of_;  ///< `size_` for a column that has none.
};

}  // namespace shardfit
