#include "kernels/blas.hpp"

#include <numeric>

#include "kernels/blas_threads.hpp"
#include "kernels/fortran.hpp"
#include "kernels/work.hpp"

namespace shardfit::blas {
namespace {

template <class T>
void count_flops(double flops) {
  count_work(flops * seconds::kFlop * sizeof(T) / sizeof(float));
}

}  // namespace

template <class T>
void add_gram(const T* a, Eigen::Index count, T factor, MatrixOf<T>& gram) {
  const auto n = static_cast<int>(gram.rows());
  const auto k = static_cast<int>(count);
  if (n == 0 || k == 0) return;
  count_flops<T>(1.0 * n * n * k);
  const Call call;
  fortran::syrk('L', 'N', n, k, factor, a, n, 1, gram.data(), n);
}

template <class T>
bool cholesky_panel(MatrixOf<T>& panel) {
  const auto n = static_cast<int>(panel.cols());
  const auto rows = static_cast<int>(panel.rows());
  if (n == 0) return true;
  int info = 0;
  T* top = panel.data();
  count_flops<T>(1.0 * n * n * (rows - 2.0 * n / 3));
  const Call call;
  fortran::potrf('L', n, top, rows, info);
  fortran::trsm('R', 'L', 'T', 'N', rows - n, n, 1, top, rows, top + n, rows);
  return info == 0 && panel.diagonal().allFinite();
}

template <class T>
bool cholesky(MatrixOf<T>& matrix) {
  return cholesky_panel(matrix);
}

Eigen::Index pivoted_cholesky(MatrixOf<double>& matrix, double least, std::span<int> order) {
  const auto n = static_cast<int>(matrix.rows());
  std::iota(order.begin(), order.end(), 1);
  int rank = 0;
  int info = 0;
  VectorOf<double> work(2 * n);
  const Call call;
  if (n > 0) fortran::pstrf('L', n, matrix.data(), n, order.data(), rank, least, work.data(), info);
  count_flops<double>(1.0 * n * n * rank / 3);
  for (int& row : order) --row;
  return rank;
}

template <class T>
void subtract_product(Eigen::Ref<const MatrixOf<T>> a, Eigen::Ref<const MatrixOf<T>> b,
                      Eigen::Ref<MatrixOf<T>> c) {
  if (a.size() == 0 || c.size() == 0) return;
  const auto size = [](Eigen::Index value) { return static_cast<int>(value); };
  count_flops<T>(2 * static_cast<double>(c.size() * a.cols()));
  const Call call;
  fortran::gemm('N', 'T', size(c.rows()), size(c.cols()), size(a.cols()), -1, a.data(),
                size(a.outerStride()), b.data(), size(b.outerStride()), 1, c.data(),
                size(c.outerStride()));
}

template <class T>
void solve_cholesky(const MatrixOf<T>& factor, VectorOf<T>& b) {
  const auto n = static_cast<int>(factor.rows());
  if (n == 0) return;
  count_work(1.0 * n * n * sizeof(T) * seconds::kByte);
  const Call call;
  for (const char transpose : {'N', 'T'}) {
    fortran::trsv('L', transpose, 'N', n, factor.data(), n, b.data(), 1);
  }
}

template void add_gram(const float*, Eigen::Index, float, MatrixOf<float>&);
template void add_gram(const double*, Eigen::Index, double, MatrixOf<double>&);
template bool cholesky(MatrixOf<float>&);
template bool cholesky(MatrixOf<double>&);
template bool cholesky_panel(MatrixOf<float>&);
template bool cholesky_panel(MatrixOf<double>&);
template void subtract_product<float>(Eigen::Ref<const MatrixOf<float>>,
                                      Eigen::Ref<const MatrixOf<float>>,
                                      Eigen::Ref<MatrixOf<float>>);
template void subtract_product<double>(Eigen::Ref<const MatrixOf<double>>,
                                       Eigen::Ref<const MatrixOf<double>>,
                                       Eigen::Ref<MatrixOf<double>>);
template void solve_cholesky(const MatrixOf<float>&, VectorOf<float>&);
template void solve_cholesky(const MatrixOf<double>&, VectorOf<double>&);

}  // namespace shardfit::blas
