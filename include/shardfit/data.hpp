#pragma once

#include <cstdint>
#include <span>
#include <type_traits>

namespace shardfit {

template <class T>
concept Scalar = std::is_same_v<T, double> || std::is_same_v<T, float>;

/// A view of one rank's rows. Nothing is copied: the arrays must outlive the view.
struct Rows {
  std::int64_t count = 0;
  std::int64_t columns = 0;  ///< The same on every rank.
  bool float32 = false;      ///< Whether `values` points to float rather than double.
  const void* values = nullptr;
  const std::int32_t* indices = nullptr;
  const std::int64_t* offsets = nullptr;  ///< Null for dense rows.
  enum class Bytes { none, int8, uint8 };
  Bytes bytes = Bytes::none;  ///< Dense rows may hold small integers instead, such as genotypes.

  /// `count` x `columns` values, row after row.
  template <Scalar T>
  static Rows dense(const T* values, std::int64_t count, std::int64_t columns) {
    return {count, columns, std::is_same_v<T, float>, values, nullptr, nullptr};
  }
  static Rows dense(const std::int8_t* values, std::int64_t count, std::int64_t columns) {
    return {count, columns, false, values, nullptr, nullptr, Bytes::int8};
  }
  static Rows dense(const std::uint8_t* values, std::int64_t count, std::int64_t columns) {
    return {count, columns, false, values, nullptr, nullptr, Bytes::uint8};
  }

  /// Compressed sparse rows. Row i holds the entries offsets[i] to offsets[i + 1] - 1;
  /// its column indices count from 0 and rise strictly.
  template <Scalar T>
  static Rows sparse(const T* values, const std::int32_t* indices, const std::int64_t* offsets,
                     std::int64_t count, std::int64_t columns) {
    return {count, columns, std::is_same_v<T, float>, values, indices, offsets};
  }

  [[nodiscard]] bool is_sparse() const { return offsets != nullptr; }
};

struct Origin;

/// One rank's share of a data set. A rank may have no rows.
struct Data {
  Rows rows{};
  std::span<const double> targets{};  ///< One a row: a response, or any number as a class label.
  std::span<const double> weights{};  ///< One a row, or empty for all ones.
  const Origin* origin = nullptr;     ///< Set by a DataSet, so that messages can name its files.
  std::span<const double> offsets{};  ///< One a row, added to its margin; or empty for all zeros.
  /// One a row, or empty. In a path's cross-validation, rows with one value stay together.
  std::span<const double> folds{};
};

}  // namespace shardfit
