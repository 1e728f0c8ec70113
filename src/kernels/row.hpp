#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "kernels/work.hpp"
#include "shardfit/data.hpp"

namespace shardfit {

/// Bytes are for dense rows. Sparse rows whose values are all `ones` store none.
enum class ValueType : std::uint8_t { float64, float32, int8, uint8, ones };

constexpr std::int64_t value_bytes(ValueType type) {
  if (type == ValueType::float64) return sizeof(double);
  if (type == ValueType::float32) return sizeof(float);
  return type == ValueType::ones ? 0 : 1;
}

/// Stands in for the array of a value-free row.
struct Ones {
  constexpr double operator[](std::int64_t /*at*/) const { return 1; }
  constexpr Ones operator+(std::int64_t /*offset*/) const { return {}; }
};

// These call `work` with the values of a Row or a Block, as an array of their own type.

template <class View, class Work>
__attribute__((always_inline)) inline auto with_dense_values(const View& view, Work work) {
  if (view.type == ValueType::float64) return work(static_cast<const double*>(view.values));
  if (view.type == ValueType::float32) return work(static_cast<const float*>(view.values));
  if (view.type == ValueType::int8) return work(static_cast<const std::int8_t*>(view.values));
  return work(static_cast<const std::uint8_t*>(view.values));
}

template <class View, class Work>
__attribute__((always_inline)) inline auto with_sparse_values(const View& view, Work work) {
  if (view.type == ValueType::float64) return work(static_cast<const double*>(view.values));
  if (view.type == ValueType::float32) return work(static_cast<const float*>(view.values));
  return work(Ones());
}

/// A view of one row in any storage. No column appears twice in it.
struct Row {
  const void* values = nullptr;
  const std::int32_t* indices = nullptr;
  std::int32_t size = 0;  ///< Stored entries.
  bool sparse = false;
  ValueType type = ValueType::float64;

  /// The same columns with other values.
  [[nodiscard]] Row with_values(const double* other) const {
    return {other, indices, size, sparse};
  }
  /// Its stored entries from number `first` on. A dense row's columns then count from there.
  [[nodiscard]] Row segment(std::int64_t first, std::int64_t count) const {
    return {static_cast<const std::byte*>(values) + first * value_bytes(type),
            sparse ? indices + first : nullptr, static_cast<std::int32_t>(count), sparse, type};
  }
};

/// A view of consecutive rows in one storage. Sparse rows have indices. Without offsets, every row
/// has `width` entries: sparse and value-free, those are the codes of so many categorical columns.
struct Block {
  Block() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): it is the same rows.
  Block(const Rows& rows)
      : count(rows.count),
        columns(rows.columns),
        width(rows.columns),
        sparse(rows.is_sparse()),
        type(rows.float32 ? ValueType::float32 : ValueType::float64),
        values(rows.values),
        indices(rows.indices),
        offsets(rows.offsets) {
    if (rows.bytes != Rows::Bytes::none)
      type = rows.bytes == Rows::Bytes::int8 ? ValueType::int8 : ValueType::uint8;
  }
  /// One row, whose indices are below `table_columns`.
  Block(const Row& row, std::int64_t table_columns)
      : count(1),
        columns(table_columns),
        width(row.size),
        sparse(row.sparse),
        type(row.type),
        values(row.values),
        indices(row.indices) {}

  /// The number of a row's first entry.
  [[nodiscard]] std::int64_t start(std::int64_t row) const {
    return offsets != nullptr ? offsets[row] : row * width;
  }

  std::int64_t count = 0;
  std::int64_t columns = 0;
  std::int64_t width = 0;
  bool sparse = false;
  ValueType type = ValueType::float64;
  const void* values = nullptr;
  const std::int32_t* indices = nullptr;
  const std::int64_t* offsets = nullptr;
};

/// The number of stored entries, zeros of dense rows included.
inline std::int64_t entries(const Block& block) {
  return block.start(block.count) - block.start(0);
}

inline Row row_of(const Block& block, std::int64_t index) {
  const std::int64_t start = block.start(index);
  return Row{block.values, block.indices, 0, block.sparse, block.type}.segment(
      start, block.start(index + 1) - start);
}

/// Rows first to first + count - 1.
inline Block block_of(Block block, std::int64_t first, std::int64_t count) {
  if (block.offsets != nullptr) {
    block.offsets += first;
  } else {
    const Row row = row_of(block, first);
    block.values = row.values;
    block.indices = row.indices;
  }
  block.count = count;
  return block;
}

/// The work of one product with so many entries, which is half of a pass's.
inline double product_seconds(std::int64_t entries, bool sparse, ValueType type,
                              std::int64_t outputs = 1) {
  const auto width = static_cast<double>(outputs);
  const double pass = sparse ? seconds::kSparseEntry + seconds::kSparseOutput * width
                             : std::max(static_cast<double>(value_bytes(type)) * seconds::kByte,
                                        seconds::kDenseEntry * width);
  return static_cast<double>(entries) * pass / 2;
}

/// Calls visit(column, value) on each stored entry, in their order. It is compiled for each type
/// of values, so a long visitor is inlined only if it is marked always_inline.
template <class Visit>
__attribute__((always_inline)) inline void for_each_entry(const Row& row, Visit visit) {
  count_work(row.size * seconds::kCopiedEntry);
  if (row.sparse) {
    with_sparse_values(
        row,
        [&, size = row.size, indices = row.indices ](auto values) __attribute__((always_inline)) {
          for (std::int32_t k = 0; k < size; ++k) visit(indices[k], double{values[k]});
        });
  } else {
    with_dense_values(
        row, [&, size = row.size ](auto values) __attribute__((always_inline)) {
          for (std::int32_t k = 0; k < size; ++k) visit(k, static_cast<double>(values[k]));
        });
  }
}

/// The same for the columns first to last - 1 only. A sparse row's columns must rise.
template <class Visit>
void for_each_entry(const Row& row, std::int64_t first, std::int64_t last, Visit visit) {
  const auto place = [&](std::int64_t column) {
    if (!row.sparse) return column;
    return std::int64_t{std::lower_bound(row.indices, row.indices + row.size, column) -
                        row.indices};
  };
  const std::int64_t start = place(first);
  for_each_entry(row.segment(start, place(last) - start),
                 [&](std::int64_t j, double x) { visit(row.sparse ? j : first + j, x); });
}

inline double squared_norm(const Row& row) {
  // Four sums at a time, so that no addition waits for the one before.
  const auto sum = [&](auto values) {
    std::array<double, 4> sums{};
    std::int32_t k = 0;
    for (; k + 4 <= row.size; k += 4) {
      for (int u = 0; u < 4; ++u) sums[u] += static_cast<double>(values[k + u]) * values[k + u];
    }
    for (; k < row.size; ++k) sums[0] += static_cast<double>(values[k]) * values[k];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  };
  count_work(product_seconds(row.size, false, row.type));
  return row.sparse ? with_sparse_values(row, sum) : with_dense_values(row, sum);
}

}  // namespace shardfit
