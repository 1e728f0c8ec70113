#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "python/conversions.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::python {

/// Where a call's rows come from: a caller's matrix, a table's columns, or files.
class Source {
 public:
  using Values = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;
  using PerRow = std::optional<Borrowed<double>>;

  /// Dense rows, or with `indices` and `starts` compressed sparse ones.
  static Source matrix(const Values& values, const std::optional<Borrowed<std::int32_t>>& indices,
                       const std::optional<Borrowed<std::int64_t>>& starts, std::int64_t columns,
                       const PerRow& targets, const PerRow& weights, const PerRow& offsets,
                       const PerRow& folds);
  /// Takes the package's Column objects; `apart` has those for target, weights, offsets and folds.
  static Source table(const nb::list& columns, const nb::dict& apart, const std::string& name);
  static Source files(const nb::list& paths);

  /// A matrix is used in place. Anything else becomes a DataSet.
  [[nodiscard]] const std::optional<Data>& in_place() const { return matrix_; }
  /// Collective, and without the GIL. With `shared`, all ranks have this same table, and each takes
  /// a part of it.
  [[nodiscard]] DataSet open(const Session& session, const ReadOptions& options,
                             const std::optional<Schema>& like, bool shared) const;

 private:
  Column borrow_column(nb::handle column);
  template <class T>
  std::span<const T> borrow(const std::optional<Borrowed<T>>& array);

  std::optional<Data> matrix_;
  std::optional<Columns> table_;
  std::vector<std::string> paths_;
  std::vector<nb::ndarray<nb::ro>> kept_;  ///< The arrays that the views point into.
};

}  // namespace shardfit::python
