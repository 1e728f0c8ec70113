#pragma once

#include <cstring>

#include "kernels/row.hpp"

/// A row inside a message of doubles: its values, then any indices, each padded to whole doubles.
namespace shardfit::row_parcel {

inline std::int64_t values_length(const Row& row) {
  return (row.size * value_bytes(row.type) + 7) / 8;
}
inline std::int64_t length(const Row& row) {
  return values_length(row) + (row.sparse ? (row.size + 1) / 2 : 0);
}

inline void write(const Row& row, double* start) {
  if (values_length(row) > 0) std::memcpy(start, row.values, row.size * value_bytes(row.type));
  if (row.sparse && row.size > 0)
    std::memcpy(start + values_length(row), row.indices, row.size * sizeof(std::int32_t));
}

/// A view of what was written there.
inline Row read(const double* start, std::int32_t size, bool sparse, ValueType type) {
  Row row{start, nullptr, size, sparse, type};
  row.indices =
      static_cast<const std::int32_t*>(static_cast<const void*>(start + values_length(row)));
  return row;
}

}  // namespace shardfit::row_parcel
