#include "kernels/blas_threads.hpp"

#include <sys/mman.h>
#include <sys/resource.h>

#include <cstdint>
#include <mutex>
#include <new>
#include <vector>

#include "kernels/blas.hpp"
#include "kernels/fortran.hpp"

/// Each of these is null unless a loaded library has it, so the vendor may change after the build.
namespace shardfit::blas::vendor {

[[gnu::weak]] int openblas_threads() SHARDFIT_BLAS_SYMBOL("openblas_get_num_threads");
[[gnu::weak]] void set_openblas_threads(int) SHARDFIT_BLAS_SYMBOL("openblas_set_num_threads");
[[gnu::weak]] void* claim_openblas_buffer(int) SHARDFIT_BLAS_SYMBOL("blas_memory_alloc");
[[gnu::weak]] void free_openblas_buffer(void*) SHARDFIT_BLAS_SYMBOL("blas_memory_free");
[[gnu::weak]] int flexiblas_threads() SHARDFIT_BLAS_SYMBOL("flexiblas_get_num_threads");
[[gnu::weak]] void set_flexiblas_threads(int) SHARDFIT_BLAS_SYMBOL("flexiblas_set_num_threads");
[[gnu::weak]] int mkl_threads() SHARDFIT_BLAS_SYMBOL("MKL_Get_Max_Threads");
[[gnu::weak]] void set_mkl_threads(int) SHARDFIT_BLAS_SYMBOL("MKL_Set_Num_Threads");
// BLIS counts in 32 or 64 bits, as it was built. These types suit both.
[[gnu::weak]] int blis_threads() SHARDFIT_BLAS_SYMBOL("bli_thread_get_num_threads");
[[gnu::weak]] void set_blis_threads(std::int64_t)
    SHARDFIT_BLAS_SYMBOL("bli_thread_set_num_threads");
[[gnu::weak]] int openmp_threads() __asm__("omp_get_max_threads");
[[gnu::weak]] void set_openmp_threads(int) __asm__("omp_set_num_threads");

}  // namespace shardfit::blas::vendor

namespace shardfit::blas {
namespace {

/// The settings for the whole process. It may hold two vendors, as when BLIS has another's LAPACK.
struct Counts {
  std::optional<int> flexiblas, mkl, blis, openblas;
};

std::optional<int> ask(int (*query)()) {
  return query != nullptr ? std::optional(query()) : std::nullopt;
}

template <class Count>
void tell(void (*setter)(Count), std::optional<int> count) {
  if (setter != nullptr && count) setter(*count);
}

Counts current_counts() {
  return {ask(vendor::flexiblas_threads), ask(vendor::mkl_threads), ask(vendor::blis_threads),
          ask(vendor::openblas_threads)};
}

void set_counts(const Counts& counts) {
  tell(vendor::set_flexiblas_threads, counts.flexiblas);
  tell(vendor::set_mkl_threads, counts.mkl);
  tell(vendor::set_blis_threads, counts.blis);
  tell(vendor::set_openblas_threads, counts.openblas);
}

/// The SingleThreads of the process.
struct Callers {
  std::mutex mutex;
  int living = 0;
  int with_buffers = 0;
  Counts previous;
} callers;

/// Those of one thread. A BLAS built on OpenMP follows the count of the thread that calls it.
struct OwnCallers {
  int living = 0;
  std::optional<int> previous;
};
thread_local OwnCallers own_callers;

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
  if (vendor::claim_openblas_buffer == nullptr || !memory_is_limited()) return;
  void* room =
      mmap(nullptr, kBufferBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room == MAP_FAILED) throw std::bad_alloc();
  munmap(room, kBufferBytes);
  std::vector<void*> buffers(count);
  for (void*& buffer : buffers) buffer = vendor::claim_openblas_buffer(0);
  for (void* buffer : buffers) vendor::free_openblas_buffer(buffer);
}

}  // namespace

std::optional<int> thread_count() {
  const Counts counts = current_counts();
  for (const auto& count : {counts.flexiblas, counts.mkl, counts.blis, counts.openblas}) {
    if (count) return count;
  }
  return std::nullopt;
}

void set_thread_count(int count) { set_counts({count, count, count, count}); }

SingleThread::SingleThread() {
  const std::scoped_lock lock(callers.mutex);
  if (callers.living == callers.with_buffers) {
    claim_work_buffers(callers.living + 1);
    ++callers.with_buffers;
  }
  if (own_callers.living++ == 0) own_callers.previous = ask(vendor::openmp_threads);
  if (callers.living++ == 0) {
    callers.previous = current_counts();
    set_thread_count(1);
  }
  tell(vendor::set_openmp_threads, 1);
}

SingleThread::~SingleThread() {
  const std::scoped_lock lock(callers.mutex);
  if (--callers.living == 0) set_counts(callers.previous);
  if (--own_callers.living == 0) tell(vendor::set_openmp_threads, own_callers.previous);
}

}  // namespace shardfit::blas
