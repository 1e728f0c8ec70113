#pragma once

#include <span>
#include <vector>

#include "design/design.hpp"
#include "kernels/kernels.hpp"

namespace shardfit {

/// Reads a design's rows in any order, as its views have them. A row's entries come in no
/// particular order. What it returns lasts until the next call.
class RowReader {
 public:
  explicit RowReader(Design design);

  [[nodiscard]] const Design& design() const { return design_; }

  /// Calls visit(Row) on pieces that together make up a row. They are copied only for a view.
  template <class Visit>
  __attribute__((always_inline)) void for_each_piece(Index row, Visit visit) {
    const bool is_view = design_.standardization() != nullptr;
    for (const Design::Part& part : design_.parts().first(is_view ? 1 : design_.parts().size()))
      visit(is_view ? decode(row) : piece(part, row));
  }
  template <class Visit>
  __attribute__((always_inline)) void for_each_entry(Index row, Visit visit) {
    for_each_piece(
        row, [&](const Row& piece)
                 __attribute__((always_inline)) { shardfit::for_each_entry(piece, visit); });
  }
  /// x.w
  double dot(Index row, const double* w) {
    double sum = 0;
    for_each_piece(row, [&](const Row& piece) { sum += kernels::dot(piece, w); });
    return sum;
  }
  /// w += factor x
  void add(Index row, double factor, double* w) {
    for_each_piece(row, [&](const Row& piece) { kernels::add_row(piece, factor, w); });
  }

  /// In one piece.
  Row operator[](Index row) {
    const bool whole = design_.parts().size() == 1 && design_.standardization() == nullptr;
    return whole ? piece(design_.parts()[0], row) : decode(row);
  }
  /// A copy of consecutive rows, in double.
  Block block(Index first, Index count);
  /// The values in some columns of a dense design.
  std::span<const double> gather(Index row, std::span<const std::int32_t> columns);

 private:
  [[nodiscard]] Row piece(const Design::Part& part, Index row) const {
    Row stored = row_of(part.block, design_.stored_row(row));
    if (part.columns.empty()) return stored;
    return {stored.values, part.columns.data(), stored.size, true, stored.type};
  }
  Row decode(Index row) { return row_of(block(row, 1), 0); }
  /// Writes a row's entries from place `at` on, and returns their end.
  Index append_sparse(Index row, Index at);

  Design design_;
  Vector centres_;  ///< For dense rows, where the view has none.
  Vector scales_;
  std::vector<double> values_;
  std::vector<std::int32_t> indices_;
  std::vector<Index> offsets_;
};

/// Some consecutive columns, transposed: a column of the result is a row of the design.
Matrix dense_columns(const Design& design, Range columns);
/// Of each row.
Vector squared_norms(const Design& design);

}  // namespace shardfit
