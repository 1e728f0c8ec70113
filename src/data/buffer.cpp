#include "data/buffer.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <new>

namespace shardfit {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

std::size_t round_up(std::size_t value, std::size_t unit) {
  return (value + unit - 1) / unit * unit;
}

std::size_t page_size() { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

}  // namespace

Pages::~Pages() {
  if (address_ != nullptr) munmap(address_, bytes_);
}

void Pages::resize(std::size_t bytes) {
  bytes = round_up(bytes, bytes >= kHugePage ? kHugePage : page_size());
  if (bytes == bytes_) return;
  if (bytes == 0) {
    *this = Pages();
    return;
  }
  void* address = address_ == nullptr ? mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                                             MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                                      : mremap(address_, bytes_, bytes, MREMAP_MAYMOVE);
  if (address == MAP_FAILED) throw std::bad_alloc();
  if (bytes >= kHugePage) madvise(address, bytes, MADV_HUGEPAGE);
  address_ = address;
  bytes_ = bytes;
}

void prepare_heap() {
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
  const auto start = reinterpret_cast<std::uintptr_t>(block);
  const std::size_t skipped = round_up(start, page_size()) - start;
  madvise(static_cast<char*>(block) + skipped, kHeapBytes - page_size(), MADV_HUGEPAGE);
  std::free(block);
}

}  // namespace shardfit
