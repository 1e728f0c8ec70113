#include "mpi/control_group.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>

namespace shardfit {
namespace {

/// A stand-in for /proc and /sys.
class ControlGroups : public testing::Test {
 protected:
  void TearDown() override { std::filesystem::remove_all(root_); }
  void put(const std::string& name, const char* text) const {
    std::filesystem::create_directories((root_ / name).parent_path());
    std::ofstream(root_ / name) << text;
  }
  [[nodiscard]] ControlGroupLimits limits() const { return control_group_limits(root_); }

 private:
  std::filesystem::path root_ = testing::TempDir() + "groups-" + std::to_string(getpid());
};

TEST_F(ControlGroups, Version2HasTheLimitsOfAJobAboveItsTask) {
  put("proc/self/cgroup", "0::/slurm/job_7/step_0/task_1\n");
  put("sys/fs/cgroup/slurm/job_7/step_0/task_1/memory.max", "max\n");
  put("sys/fs/cgroup/slurm/job_7/step_0/task_1/cpu.max", "max 100000\n");
  put("sys/fs/cgroup/slurm/job_8/memory.max", "10\n");
  EXPECT_TRUE(std::isinf(limits().bytes));
  EXPECT_TRUE(std::isinf(limits().cores));
  put("sys/fs/cgroup/slurm/memory.max", "9000\n");
  put("sys/fs/cgroup/slurm/job_7/memory.max", "4000\n");
  put("sys/fs/cgroup/slurm/job_7/cpu.max", "250000 100000\n");
  EXPECT_EQ(limits().bytes, 4000);
  EXPECT_EQ(limits().cores, 2.5);
}

TEST_F(ControlGroups, Version1HasAHierarchyForEachController) {
  put("proc/self/cgroup",
      "5:cpuset:/other\n4:memory:/slurm/job:7/step_0\n3:cpu,cpuacct:/a/b\n0::/\n");
  put("sys/fs/cgroup/memory/slurm/job:7/step_0/memory.limit_in_bytes", "9223372036854771712\n");
  put("sys/fs/cgroup/memory/slurm/job:7/memory.limit_in_bytes", "4000\n");
  put("sys/fs/cgroup/cpu/a/b/cpu.cfs_quota_us", "-1\n");
  put("sys/fs/cgroup/cpu/a/b/cpu.cfs_period_us", "100000\n");
  put("sys/fs/cgroup/cpu/a/cpu.cfs_quota_us", "300000\n");
  put("sys/fs/cgroup/cpu/a/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(limits().bytes, 4000);
  EXPECT_EQ(limits().cores, 3);
}

TEST_F(ControlGroups, AContainerSeesItsOwnGroupAtTheTop) {
  put("proc/self/cgroup", "4:memory:/docker/abc\n");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n");
  EXPECT_EQ(limits().bytes, 4000);
}

}  // namespace
}  // namespace shardfit
