#include "kernels/blas_threads.hpp"

#include <atomic>
#include <chrono>
#include <cstdint>
#include <string_view>
#include <thread>

#include "kernels/blas.hpp"
#include "kernels/fortran.hpp"
#include "mpi/communicator.hpp"
#include "mpi/memory.hpp"
#include "mpi/process_lock.hpp"

/// Each of these is null unless a loaded library has it, so the vendor may change after the build.
namespace shardfit::blas::vendor {

[[gnu::weak]] int openblas_threads() SHARDFIT_BLAS_SYMBOL("openblas_get_num_threads");
[[gnu::weak]] void set_openblas_threads(int) SHARDFIT_BLAS_SYMBOL("openblas_set_num_threads");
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

/// The SingleThreads of the process. ProcessLock::kBlas guards them.
struct Callers {
  int living = 0;
  bool has_buffer = false;
  bool memory_is_limited = false;
  Counts previous;
} callers;

/// It rises only under that lock.
std::atomic<int> calls_under_way = 0;

/// Those of one thread. A BLAS built on OpenMP follows the count of the thread that calls it.
struct OwnCallers {
  int living = 0;
  std::optional<int> previous;
};
thread_local OwnCallers own_callers;

// OpenBLAS maps a work buffer for each call under way, and keeps it for later calls. If a memory
// limit leaves no room for one it tries again for ever, so it must never be left to find that out.

/// SciPy's build, which the wheel holds, has smaller buffers than the usual one.
constexpr double kBufferBytes =
    std::string_view(SHARDFIT_BLAS_PREFIX) == "scipy_" ? 33 << 20 : 129 << 20;
/// What other threads may allocate between a look at the room and a call's mapping of its buffer.
/// More makes that safer, and makes calls take turns further below the limit.
constexpr double kSpareBytes = 1 << 30;

bool maps_buffers() {
  return vendor::openblas_threads != nullptr || vendor::flexiblas_threads != nullptr;
}

void wait_for_calls() {
  constexpr std::chrono::microseconds kPause{20};
  while (calls_under_way > 0) std::this_thread::sleep_for(kPause);
}

[[maybe_unused]] const bool kForkWaitsForCalls =
    ProcessLock::before_fork(ProcessLock::kBlas, wait_for_calls);

/// Even the smallest factorization takes a buffer.
void map_first_buffer() {
  double entry = 1;
  int info = 0;
  fortran::potrf('L', 1, &entry, 1, info);
  callers.has_buffer = true;
}

void add_caller() {
  const ProcessLock lock(ProcessLock::kBlas);
  const bool needs_buffer = maps_buffers() && !callers.has_buffer;
  if (needs_buffer && mappable_bytes() < kBufferBytes) throw FailedAllocation(kBufferBytes);
  callers.memory_is_limited = maps_buffers() && memory_is_limited();
  if (own_callers.living++ == 0) own_callers.previous = ask(vendor::openmp_threads);
  if (callers.living++ == 0) {
    callers.previous = current_counts();
    set_thread_count(1);
  }
  tell(vendor::set_openmp_threads, 1);
  if (needs_buffer) map_first_buffer();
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

Call::Call() {
  const ProcessLock lock(ProcessLock::kBlas);
  if (const int others = calls_under_way; others > 0 && callers.memory_is_limited) {
    if (mappable_bytes() < kSpareBytes + (others + 1) * kBufferBytes) wait_for_calls();
  }
  ++calls_under_way;
}

Call::~Call() { --calls_under_way; }

SingleThread::SingleThread() { add_caller(); }

SingleThread::SingleThread(const Communicator& ranks) {
  // The other threads stand still while the first buffer is mapped, or they could take its room.
  if (ranks.ranks_are_threads() && memory_is_limited()) {
    ranks.barrier();
    if (ranks.is_root()) const SingleThread first;
    ranks.barrier();
  }
  add_caller();
}

SingleThread::~SingleThread() {
  const ProcessLock lock(ProcessLock::kBlas);
  if (--callers.living == 0) set_counts(callers.previous);
  if (--own_callers.living == 0) tell(vendor::set_openmp_threads, own_callers.previous);
}

}  // namespace shardfit::blas
