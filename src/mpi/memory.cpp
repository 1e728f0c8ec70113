#include "mpi/memory.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <exception>

#include "mpi/control_group.hpp"
#include "shardfit/error.hpp"

namespace shardfit {
namespace {

thread_local double expected_bytes = 0;

double resource_limit(decltype(RLIMIT_AS) resource) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return HUGE_VAL;
  return static_cast<double>(limit.rlim_cur);
}

double least_resource_limit() {
  return std::min(resource_limit(RLIMIT_AS), resource_limit(RLIMIT_DATA));
}

double page_bytes() { return static_cast<double>(sysconf(_SC_PAGESIZE)); }

/// The bytes that count against RLIMIT_AS, and those that count against RLIMIT_DATA.
struct MappedBytes {
  double all = 0;
  double data = 0;
};

/// It allocates nothing, since it is called when memory is short.
MappedBytes mapped_bytes() {
  std::array<char, 256> text{};
  const int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
  if (file < 0) return {};
  const ssize_t length = read(file, text.data(), text.size() - 1);
  close(file);
  if (length <= 0) return {};
  std::array<double, 6> pages{};
  char* next = text.data();
  for (double& count : pages) count = static_cast<double>(std::strtoll(next, &next, 10));
  return {pages.front() * page_bytes(), pages.back() * page_bytes()};
}

}  // namespace

double memory_limit() {
  // Reading the control group's files takes too long to repeat for every batch of rows.
  thread_local double of_host = 0;
  if (of_host == 0) {
    of_host = std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page_bytes(),
                       control_group_limits().bytes);
  }
  return std::min(of_host, least_resource_limit());
}

bool memory_is_limited() { return std::isfinite(least_resource_limit()); }

double mappable_bytes() {
  if (!memory_is_limited()) return HUGE_VAL;
  const MappedBytes mapped = mapped_bytes();
  return std::min(resource_limit(RLIMIT_AS) - mapped.all,
                  resource_limit(RLIMIT_DATA) - mapped.data);
}

void expect_memory(double bytes) { expected_bytes = bytes; }

void claim_thread_storage() {
  [[maybe_unused]] const volatile double own = expected_bytes;
  [[maybe_unused]] const volatile int of_the_runtime = std::uncaught_exceptions();
}

std::string describe_memory_shortage(const std::bad_alloc& error) {
  std::string text;
  if (const auto* failed = dynamic_cast<const FailedAllocation*>(&error)) {
    text += fmt::format("a further {} was needed; ", format_bytes(failed->bytes));
  }
  if (expected_bytes > 0) {
    text += fmt::format("this step needs roughly {} on a rank, with its rows; ",
                        format_bytes(expected_bytes));
  }
  text += text.empty() ? "the process needs more than the {} that it can have"
                       : "the process can have {} in all";
  const double limit = memory_is_limited() ? least_resource_limit() : memory_limit();
  return fmt::format(fmt::runtime(text), format_bytes(limit)) +
         (memory_is_limited() ? " (see ulimit -v and -d)" : "");
}

std::string format_bytes(double bytes) {
  constexpr std::array kUnits{"bytes", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  for (; bytes >= 1000 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.{}f} {}", bytes, unit == 0 ? 0 : 1, kUnits.at(unit));
}

}  // namespace shardfit
