#include "kernels/gemm.hpp"

#include <cblas.h>

namespace shardfit::blas {

void gemm(std::int64_t rows, std::int64_t columns, std::int64_t depth, Operand a, Operand b,
          float keep, float* c) {
  const auto m = static_cast<blasint>(rows);
  const auto n = static_cast<blasint>(columns);
  const auto k = static_cast<blasint>(depth);
  cblas_sgemm(CblasRowMajor, a.transposed ? CblasTrans : CblasNoTrans,
              b.transposed ? CblasTrans : CblasNoTrans, m, n, k, 1, a.values, a.transposed ? m : k,
              b.values, b.transposed ? k : n, keep, c, n);
}

}  // namespace shardfit::blas
