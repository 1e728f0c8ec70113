#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "python/arrow_import.hpp"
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
  /// Takes the package's Column objects. `apart` has them under the names of Columns' members.
  static Source table(const nb::list& columns, const nb::dict& apart,
                      const std::string& pandas_metadata);
  /// `open_arrow_file` is for a FileOpener.
  static Source files(const nb::list& paths, const nb::dict& apart, nb::object open_arrow_file);

  /// A matrix is used in place. Anything else becomes a DataSet.
  [[nodiscard]] const std::optional<Data>& in_place() const { return matrix_; }
  /// Collective, and without the GIL. With `shared`, all ranks have this same table, and each takes
  /// a part of it.
  [[nodiscard]] DataSet open(const Session& session, ReadOptions options,
                             const std::optional<Schema>& like, bool shared) const;
  /// Returns work(), which may open the source. If that fails because Python raised, as for a
  /// missing pyarrow, it throws that exception.
  template <class Work>
  auto watch(Work work) const {
    try {
      return work();
    } catch (const InputError&) {
      if (opener_) opener_->rethrow();
      throw;
    }
  }

 private:
  void borrow_apart(const nb::dict& apart);
  Column borrow_column(nb::handle column);
  template <class T>
  std::span<const T> borrow(const std::optional<Borrowed<T>>& array);

  std::optional<Data> matrix_;
  Columns table_;  ///< Or the paths of files.
  bool has_apart_ = false;
  std::shared_ptr<FileOpener> opener_;
  std::vector<std::shared_ptr<ImportedColumn>> imported_;
  std::vector<nb::ndarray<nb::ro>> kept_;  ///< The arrays that the views point into.
};

}  // namespace shardfit::python
