#pragma once

#include <cstdint>

namespace shardfit::blas {

/// A matrix stored row after row without gaps, to be used as it is or transposed.
struct Operand {
  const float* values = nullptr;
  bool transposed = false;
};

/// c = a b + keep c. As used, a is rows x depth and b is depth x columns.
void gemm(std::int64_t rows, std::int64_t columns, std::int64_t depth, Operand a, Operand b,
          float keep, float* c);

}  // namespace shardfit::blas
