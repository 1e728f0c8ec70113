#pragma once

#include <algorithm>
#include <cstdint>

#include "kernels/row.hpp"

namespace shardfit {

/// Starts loading the cache line of an address, which need not be valid.
inline void prefetch_line(const void* address) {
  __builtin_prefetch(address);
  // GCC drops the calls of a function that does nothing but prefetch. This counts as an effect.
  __asm__ __volatile__("");
}

/// Starts loading the head of a row; the hardware follows a long one by itself.
inline void prefetch_row(const Row& row) {
  static constexpr std::int64_t kLine = 64;
  static constexpr std::int64_t kMostBytes = 1024;
  const auto request = [](const void* start, std::int64_t bytes) {
    if (bytes == 0) return;
    const auto* first = static_cast<const char*>(start);
    const std::int64_t last = std::min(bytes, kMostBytes) - 1;
    for (std::int64_t at = 0; at < last; at += kLine) prefetch_line(first + at);
    prefetch_line(first + last);
  };
  request(row.values, std::int64_t{row.size} * value_bytes(row.type));
  if (row.sparse) request(row.indices, std::int64_t{row.size} * 4);
}

}  // namespace shardfit
