#include "kernels/gemm.hpp"

#include "kernels/blas_threads.hpp"
#include "kernels/fortran.hpp"
#include "kernels/work.hpp"

namespace shardfit::blas {

void gemm(std::int64_t rows, std::int64_t columns, std::int64_t depth, Operand a, Operand b,
          float keep, float* c) {
  const auto m = static_cast<int>(rows);
  const auto n = static_cast<int>(columns);
  const auto k = static_cast<int>(depth);
  if (m == 0 || n == 0) return;
  count_work(2.0 * m * n * k * seconds::kFlop);
  const Call call;
  // Read column after column, each matrix is its own transpose, and c' = b' a'.
  fortran::gemm(b.transposed ? 'T' : 'N', a.transposed ? 'T' : 'N', n, m, k, 1, b.values,
                b.transposed ? k : n, a.values, a.transposed ? m : k, keep, c, n);
}

}  // namespace shardfit::blas
