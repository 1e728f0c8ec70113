#include "io/files/limits.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "mpi/control_group.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {

double memory_limit() {
  double limit =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  limit = std::min(limit, control_group_limits().bytes);
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit bound{};
    if (getrlimit(resource, &bound) == 0) {
      limit = std::min(limit, static_cast<double>(bound.rlim_cur));
    }
  }
  return limit;
}

void check_memory(double bytes, const Message& what) {
  static const double kLimit = memory_limit();
  if (bytes <= kLimit) return;
  throw InputError(what + fmt::format(" would need {} of memory on one rank, which can have {}",
                                      format_bytes(bytes), format_bytes(kLimit)));
}

std::string format_bytes(double bytes) {
  constexpr std::array kUnits{"bytes", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  for (; bytes >= 1000 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.{}f} {}", bytes, unit == 0 ? 0 : 1, kUnits.at(unit));
}

}  // namespace shardfit::io
