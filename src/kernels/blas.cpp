#include "kernels/blas.hpp"

#include <cblas.h>
#include <f77blas.h>

namespace shardfit::blas {

template <class T>
void add_gram(const T* a, Eigen::Index count, T factor, MatrixOf<T>& gram) {
  const auto n = static_cast<blasint>(gram.rows());
  const auto k = static_cast<blasint>(count);
  if (n == 0 || k == 0) return;
  if constexpr (std::is_same_v<T, float>) {
    cblas_ssyrk(CblasColMajor, CblasLower, CblasNoTrans, n, k, factor, a, n, 1, gram.data(), n);
  } else {
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, n, k, factor, a, n, 1, gram.data(), n);
  }
}

template <class T>
bool cholesky(MatrixOf<T>& matrix) {
  auto n = static_cast<blasint>(matrix.rows());
  if (n == 0) return true;
  char lower = 'L';
  blasint info = 0;
  if constexpr (std::is_same_v<T, float>) {
    BLASFUNC(spotrf)(&lower, &n, matrix.data(), &n, &info);
  } else {
    BLASFUNC(dpotrf)(&lower, &n, matrix.data(), &n, &info);
  }
  return info == 0 && matrix.diagonal().allFinite();
}

template <class T>
void solve_cholesky(const MatrixOf<T>& factor, VectorOf<T>& b) {
  const auto n = static_cast<blasint>(factor.rows());
  if (n == 0) return;
  for (const CBLAS_TRANSPOSE side : {CblasNoTrans, CblasTrans}) {
    if constexpr (std::is_same_v<T, float>) {
      cblas_strsv(CblasColMajor, CblasLower, side, CblasNonUnit, n, factor.data(), n, b.data(), 1);
    } else {
      cblas_dtrsv(CblasColMajor, CblasLower, side, CblasNonUnit, n, factor.data(), n, b.data(), 1);
    }
  }
}

template void add_gram(const float*, Eigen::Index, float, MatrixOf<float>&);
template void add_gram(const double*, Eigen::Index, double, MatrixOf<double>&);
template bool cholesky(MatrixOf<float>&);
template bool cholesky(MatrixOf<double>&);
template void solve_cholesky(const MatrixOf<float>&, VectorOf<float>&);
template void solve_cholesky(const MatrixOf<double>&, VectorOf<double>&);

SingleThread::SingleThread() : previous_(openblas_get_num_threads()) {
  openblas_set_num_threads(1);
}

SingleThread::~SingleThread() { openblas_set_num_threads(previous_); }

}  // namespace shardfit::blas
