#pragma once

#include <string>

namespace shardfit {

/// What Linux's control groups, of version 1 or 2, allow this process: the least over its own group
/// and all above it, since Slurm limits a job and puts its tasks further down. Infinite for no
/// limit.
struct ControlGroupLimits {
  double bytes;
  double cores;
};

/// `root` is where /proc and /sys are.
ControlGroupLimits control_group_limits(const std::string& root = "/");

}  // namespace shardfit
