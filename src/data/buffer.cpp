#include "data/buffer.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>

#include "mpi/memory.hpp"

namespace shardfit {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

std::size_t round_up(std::size_t value, std::size_t unit) {
  return (value + unit - 1) / unit * unit;
}

std::size_t page_size() { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

}  // namespace

void release_pages(const void* address, std::size_t bytes) {
  const auto start = reinterpret_cast<std::uintptr_t>(address);
  const std::size_t lead = round_up(start, page_size()) - start;
  if (bytes < lead + page_size()) return;
  madvise(static_cast<char*>(const_cast<void*>(address)) + lead,
          (bytes - lead) / page_size() * page_size(), MADV_DONTNEED);
}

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
#ifdef __SANITIZE_THREAD__
  // It does not see mremap, and would report a race when another thread gets the old address.
  if (address_ != nullptr) {
    Pages moved;
    moved.resize(bytes);
    std::copy_n(static_cast<char*>(address_), std::min(bytes, bytes_),
                static_cast<char*>(moved.address_));
    *this = std::move(moved);
    return;
  }
#endif
  void* address = address_ == nullptr ? mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                                             MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                                      : mremap(address_, bytes_, bytes, MREMAP_MAYMOVE);
  if (address == MAP_FAILED) throw FailedAllocation(static_cast<double>(bytes - bytes_));
  if (bytes >= kHugePage) madvise(address, bytes, MADV_HUGEPAGE);
  address_ = address;
  bytes_ = bytes;
}

}  // namespace shardfit
