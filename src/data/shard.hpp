#pragma once

#include <cstdint>

#include "data/buffer.hpp"
#include "shardfit/data.hpp"

namespace shardfit {

/// The arrays behind one rank's rows.
struct Shard {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  bool float32 = false;  ///< Which of `doubles` and `floats` holds the values.
  Buffer<double> doubles;
  Buffer<float> floats;
  Buffer<std::int32_t> indices;
  Buffer<std::int64_t> offsets;  ///< rows + 1 entries if sparse; empty if dense.
  Buffer<double> targets;
  Buffer<double> weights;  ///< Empty for all ones.

  [[nodiscard]] Data view() const {
    const void* values = float32 ? static_cast<const void*>(floats.data()) : doubles.data();
    return {.rows = {rows, columns, float32, values, indices.data(),
                     offsets.empty() ? nullptr : offsets.data()},
            .targets = {targets.data(), targets.size()},
            .weights = {weights.data(), weights.size()}};
  }
};

}  // namespace shardfit
