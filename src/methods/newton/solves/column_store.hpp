#pragma once

#include <deque>
#include <span>
#include <vector>

#include "kernels/row.hpp"
#include "methods/newton/hessian/workspace.hpp"

namespace shardfit::newton {

/// Some columns of all ranks' rows, on rank 0. It keeps those that it has fetched while there is
/// room, so a growing working set sends each column once.
class ColumnStore {
 public:
  struct Column {
    const std::int32_t* rows = nullptr;
    const double* values = nullptr;
    Index size = 0;
    /// Taken off the values of a column that every row stores, if there is an intercept.
    double centre = 0;

    /// As a sparse row of the transposed data.
    [[nodiscard]] Row view() const { return {values, rows, static_cast<std::int32_t>(size), true}; }
  };

  explicit ColumnStore(Workspace& workspace) : workspace_(workspace) {}

  /// Collective: makes sure of the columns of these places in Point::w. An intercept's is all ones.
  void fetch(std::span<const Index> places);
  /// On rank 0.
  [[nodiscard]] const Column& column(Index column) const { return columns_[numbers_[column]]; }

 private:
  /// The entries of some columns, one column after the other.
  struct Batch {
    Eigen::VectorX<std::int32_t> rows;
    Vector values;
  };
  [[nodiscard]] Batch own_entries(const std::vector<Index>& wanted) const;

  Workspace& workspace_;
  std::vector<std::int32_t> numbers_;  ///< Each column's place in `columns_`, or -1.
  std::vector<Column> columns_;
  std::deque<Batch> batches_;
  double entries_ = 0;
};

}  // namespace shardfit::newton
