#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "shardfit/data.hpp"

namespace shardfit {

/// A view of one row in any storage.
struct Row {
  const void* values = nullptr;
  const std::int32_t* indices = nullptr;
  std::int32_t size = 0;  ///< Stored entries.
  bool sparse = false;
  bool float32 = false;
};

inline std::int64_t value_bytes(const Rows& rows) { return rows.float32 ? 4 : 8; }

/// The number of stored entries, zeros of dense rows included.
inline std::int64_t entries(const Rows& rows) {
  return rows.is_sparse() ? rows.offsets[rows.count] - rows.offsets[0] : rows.count * rows.columns;
}

inline Row row_of(const Rows& rows, std::int64_t index) {
  const auto* values = static_cast<const std::byte*>(rows.values);
  if (!rows.is_sparse()) {
    return {values + index * rows.columns * value_bytes(rows), nullptr,
            static_cast<std::int32_t>(rows.columns), false, rows.float32};
  }
  const std::int64_t start = rows.offsets[index];
  return {values + start * value_bytes(rows), rows.indices + start,
          static_cast<std::int32_t>(rows.offsets[index + 1] - start), true, rows.float32};
}

/// Rows first to first + count - 1.
inline Rows block_of(Rows rows, std::int64_t first, std::int64_t count) {
  if (rows.is_sparse()) {
    rows.offsets += first;
  } else {
    rows.values = row_of(rows, first).values;
  }
  rows.count = count;
  return rows;
}

/// Calls visit(column, value) on each stored entry, in rising column order.
template <class Visit>
void for_each_entry(const Row& row, Visit visit) {
  const auto walk = [&](const auto* values) {
    if (row.sparse) {
      for (std::int32_t k = 0; k < row.size; ++k) visit(row.indices[k], double{values[k]});
    } else {
      for (std::int32_t k = 0; k < row.size; ++k) visit(k, double{values[k]});
    }
  };
  if (row.float32) {
    walk(static_cast<const float*>(row.values));
  } else {
    walk(static_cast<const double*>(row.values));
  }
}

/// The same for the columns first to last - 1 only.
template <class Visit>
void for_each_entry(Row row, std::int64_t first, std::int64_t last, Visit visit) {
  const auto place = [&](std::int64_t column) {
    if (!row.sparse) return column;
    return std::int64_t{std::lower_bound(row.indices, row.indices + row.size, column) -
                        row.indices};
  };
  const std::int64_t start = place(first);
  row.size = static_cast<std::int32_t>(place(last) - start);
  row.values = static_cast<const std::byte*>(row.values) + start * (row.float32 ? 4 : 8);
  if (row.sparse) row.indices += start;
  for_each_entry(row, [&](std::int64_t j, double x) { visit(row.sparse ? j : first + j, x); });
}

/// The value of the row's stored entry number `at`.
inline double value_of(const Row& row, std::int64_t at) {
  return row.float32 ? static_cast<const float*>(row.values)[at]
                     : static_cast<const double*>(row.values)[at];
}

inline double squared_norm(const Row& row) {
  double sum = 0;
  for_each_entry(row, [&](std::int64_t /*column*/, double value) { sum += value * value; });
  return sum;
}

/// The value in one column, found by binary search in a sparse row.
inline double entry_of(const Row& row, std::int32_t column) {
  std::int64_t at = column;
  if (row.sparse) {
    at = std::lower_bound(row.indices, row.indices + row.size, column) - row.indices;
    if (at == row.size || row.indices[at] != column) return 0;
  }
  return value_of(row, at);
}

}  // namespace shardfit
