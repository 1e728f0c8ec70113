#include "kernels/blas.hpp"

#include <cblas.h>
#include <f77blas.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <mutex>
#include <new>
#include <vector>

// OpenBLAS's own allocator, which not every build of it exports.
extern "C" {
[[gnu::weak]] void* blas_memory_alloc(int);
[[gnu::weak]] void blas_memory_free(void*);
}

namespace shardfit::blas {
namespace {

/// The SingleThreads of the process.
struct Callers {
  std::mutex mutex;
  int living = 0;
  int with_buffers = 0;
  int previous_threads = 0;
} callers;

bool memory_is_limited() {
  rlimit space{};
  rlimit data{};
  getrlimit(RLIMIT_AS, &space);
  getrlimit(RLIMIT_DATA, &data);
  return space.rlim_cur != RLIM_INFINITY || data.rlim_cur != RLIM_INFINITY;
}

/// OpenBLAS maps a work buffer for each call under way, and keeps it. Under a memory limit that
/// leaves no room, it tries again for ever; so the buffers are claimed while there is room.
void claim_work_buffers(int count) {
  constexpr std::size_t kBufferBytes = std::size_t{129} << 20;
  if (blas_memory_alloc == nullptr || !memory_is_limited()) return;
  void* room =
      mmap(nullptr, kBufferBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room == MAP_FAILED) throw std::bad_alloc();
  munmap(room, kBufferBytes);
  std::vector<void*> buffers(count);
  for (void*& buffer : buffers) buffer = blas_memory_alloc(0);
  for (void* buffer : buffers) blas_memory_free(buffer);
}

}  // namespace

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
bool cholesky_panel(MatrixOf<T>& panel) {
  auto n = static_cast<blasint>(panel.cols());
  auto rows = static_cast<blasint>(panel.rows());
  if (n == 0) return true;
  char lower = 'L';
  blasint info = 0;
  T* top = panel.data();
  if constexpr (std::is_same_v<T, float>) {
    BLASFUNC(spotrf)(&lower, &n, top, &rows, &info);
    cblas_strsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, rows - n, n, 1,
                top, rows, top + n, rows);
  } else {
    BLASFUNC(dpotrf)(&lower, &n, top, &rows, &info);
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, rows - n, n, 1,
                top, rows, top + n, rows);
  }
  return info == 0 && panel.diagonal().allFinite();
}

template <class T>
bool cholesky(MatrixOf<T>& matrix) {
  return cholesky_panel(matrix);
}

template <class T>
void subtract_product(Eigen::Ref<const MatrixOf<T>> a, Eigen::Ref<const MatrixOf<T>> b,
                      Eigen::Ref<MatrixOf<T>> c) {
  if (a.size() == 0 || c.size() == 0) return;
  const auto size = [](Eigen::Index value) { return static_cast<blasint>(value); };
  const auto call = [&](auto gemm) {
    gemm(CblasColMajor, CblasNoTrans, CblasTrans, size(c.rows()), size(c.cols()), size(a.cols()),
         -1, a.data(), size(a.outerStride()), b.data(), size(b.outerStride()), 1, c.data(),
         size(c.outerStride()));
  };
  if constexpr (std::is_same_v<T, float>) {
    call(cblas_sgemm);
  } else {
    call(cblas_dgemm);
  }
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

SingleThread::SingleThread() {
  const std::scoped_lock lock(callers.mutex);
  if (callers.living == callers.with_buffers) {
    claim_work_buffers(callers.living + 1);
    ++callers.with_buffers;
  }
  if (callers.living++ > 0) return;
  callers.previous_threads = openblas_get_num_threads();
  openblas_set_num_threads(1);
}

SingleThread::~SingleThread() {
  const std::scoped_lock lock(callers.mutex);
  if (--callers.living == 0) openblas_set_num_threads(callers.previous_threads);
}

}  // namespace shardfit::blas
