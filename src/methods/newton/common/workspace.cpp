#include "methods/newton/common/workspace.hpp"

namespace shardfit::newton {

double Workspace::on_root(const std::function<void(const Spend&)>& solve) {
  std::array<double, 2> report{0, 1};  // The seconds spent, and whether more will follow.
  if (communicator.is_root()) {
    double polled_at = 0;
    solve([&](double seconds) {
      report[0] += seconds;
      if (report[0] - polled_at > kSecondsBetweenPolls) {
        polled_at = report[0];
        communicator.broadcast(report);
        poll();
      }
      return report[0];
    });
    report[1] = 0;
  }
  for (communicator.broadcast(report); report[1] != 0; communicator.broadcast(report)) poll();
  elapsed += report[0];
  return report[0];
}

void Workspace::set_curvature(Vector values) {
  curvature.set(std::move(values));
  search_rows = {};
  search_draw = steps;
}

const std::vector<Index>& Workspace::column_lengths() {
  if (!lengths.empty()) return lengths;
  lengths = shardfit::column_lengths(objective.design());
  lengths.push_back(objective.own_rows());
  communicator.sum_in_place(lengths);
  return lengths;
}

void Workspace::state(Archive& archive) {
  archive.scalar("elapsed", elapsed);
  archive.scalar("steps_taken", steps);
  archive.scalar("uniform", uniform);
  archive.scalar("search_draw", search_draw);
  archive.scalar("trusts_sample", trusts_sample);
  curvature.state(archive);
  sampler.state(archive);
}

}  // namespace shardfit::newton
