// Seconds for a sum over all ranks, of one number and of a long vector, as JSON.
// tests/cluster/scaling.py takes a network's latency and bandwidth from them.
#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "mpi/communicator.hpp"
#include "shardfit/launch.hpp"

namespace shardfit {
namespace {

constexpr std::size_t kLongVector = std::size_t{1} << 17;

double median_seconds(const Communicator& world, std::size_t length, int sums_a_trial) {
  std::vector<double> values(length);
  std::vector<double> trials(9);
  for (double& seconds : trials) {
    const double before = world.traffic().seconds;
    for (int sum = 0; sum < sums_a_trial; ++sum) world.sum_in_place(values);
    seconds = world.max(world.traffic().seconds - before) / sums_a_trial;
  }
  std::ranges::sort(trials);
  return trials[trials.size() / 2];
}

}  // namespace
}  // namespace shardfit

int main(int argc, char** argv) {
  const shardfit::Launch launch(argc, argv);
  const shardfit::Communicator world(launch.world());
  const double brief = shardfit::median_seconds(world, 1, 20);
  const double lengthy = shardfit::median_seconds(world, shardfit::kLongVector, 3);
  if (!world.is_root()) return 0;
  fmt::print("{{\"short_seconds\": {}, \"long_seconds\": {}, \"long_bytes\": {}}}\n", brief,
             lengthy, shardfit::kLongVector * sizeof(double));
}
