#include "mpi/control_group.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <limits>
#include <vector>

namespace shardfit {
namespace {

/// The folders from the top of a hierarchy down to this process's group. Version 2 has one
/// hierarchy, with no name. In a container only the top may exist, and is the container's group.
std::vector<std::filesystem::path> group_folders(const std::filesystem::path& root,
                                                 const std::string& controller) {
  std::vector folders{root / "sys/fs/cgroup" / controller};
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string number, names, group; std::getline(groups, number, ':') &&
                                         std::getline(groups, names, ':') &&
                                         std::getline(groups, group);) {
    if (("," + names + ",").find("," + controller + ",") == std::string::npos) continue;
    for (const auto& part : std::filesystem::path(group).relative_path()) {
      folders.push_back(folders.back() / part);
    }
  }
  return folders;
}

}  // namespace

ControlGroupLimits control_group_limits(const std::string& root) {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  ControlGroupLimits limits{kNone, kNone};
  for (const char* controller : {"", "memory", "cpu"}) {
    for (const std::filesystem::path& folder : group_folders(root, controller)) {
      for (const char* name : {"memory.max", "memory.limit_in_bytes"}) {
        double bytes = 0;
        if (std::ifstream(folder / name) >> bytes) limits.bytes = std::min(limits.bytes, bytes);
      }
      double quota = 0;
      double period = 0;
      const bool stated = (std::ifstream(folder / "cpu.max") >> quota >> period) ||
                          ((std::ifstream(folder / "cpu.cfs_quota_us") >> quota) &&
                           (std::ifstream(folder / "cpu.cfs_period_us") >> period));
      if (stated && quota > 0 && period > 0) limits.cores = std::min(limits.cores, quota / period);
    }
  }
  return limits;
}

}  // namespace shardfit
