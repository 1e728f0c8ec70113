#include "cli/heap.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstdlib>
#include <memory>

namespace shardfit::cli {

void prepare_heap() {
  mallopt(M_ARENA_MAX, 1);  // Other threads would otherwise get heaps of their own.
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return;
  }
  constexpr int kHeapBytes = 1 << 30;
  constexpr int kDefaultMappings = 65536;
  if (mallopt(M_TRIM_THRESHOLD, kHeapBytes + kHeapBytes / 2) == 0) return;
  // Grow the heap once, without touching it, and mark the new part.
  mallopt(M_MMAP_MAX, 0);
  void* block = std::malloc(kHeapBytes);
  mallopt(M_MMAP_MAX, kDefaultMappings);
  if (block == nullptr) return;
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  void* start = block;
  std::size_t room = kHeapBytes;
  madvise(std::align(page, page, start, room), kHeapBytes - page, MADV_HUGEPAGE);
  std::free(block);
}

}  // namespace shardfit::cli
