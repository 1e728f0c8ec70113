#include "methods/newton/hessian/workspace.hpp"

namespace shardfit::newton {

double Workspace::on_root(const std::function<void(const Spend&)>& solve) {
  std::array<double, 2> report{0, 1};  // The seconds spent, and whether more will follow.
  if (communicator.is_root()) {
    double polled_at = 0;
    solve([&](double seconds) {
      report[0] += seconds;
      if (report[0] - polled_at > seconds::kBetweenPolls) {
        polled_at = report[0];
        communicator.broadcast(report);
        poll();
      }
      return report[0];
    });
    report[1] = 0;
  }
  for (communicator.broadcast(report); report[1] != 0; communicator.broadcast(report)) poll();
  work += report[0];
  return report[0];
}

void Workspace::set_curvature(Vector values) {
  curvature.set(std::move(values));
  probe = {};
  probe_number = steps;
  probe_by_norms = sampler.has_norms();
}

void Workspace::prepare_sampling(bool needs_norms) {
  if (sampler.has_norms() || (uniform && !needs_norms)) return;
  sampler.measure_norms();
  count_passes(1);
}

const RowSample& Workspace::drawn_probe() {
  if (communicator.any(!probe.rows.empty())) return probe;
  const Importance importance =
      sampler.importance(curvature, Curvature::kAllOutputs, probe_by_norms);
  return probe = sampler.draw(importance, costs.probe_rows(), ~probe_number);
}

const Workspace::ColumnLengths& Workspace::column_lengths() {
  if (!lengths.own.empty()) return lengths;
  const Rows& rows = objective.rows();
  lengths.own.assign(objective.stride(), rows.is_sparse() ? 0 : rows.count);
  lengths.own.back() = rows.count;
  if (rows.is_sparse()) {
    for (const Index j : std::span(rows.indices + rows.offsets[0], entries(rows))) ++lengths.own[j];
  }
  lengths.all = lengths.own;
  communicator.sum_in_place(lengths.all);
  return lengths;
}

void Workspace::state(Archive& archive) {
  archive.scalar("work", work);
  archive.scalar("steps_taken", steps);
  archive.scalar("uniform", uniform);
  archive.scalar("probe_number", probe_number);
  archive.scalar("probe_by_norms", probe_by_norms);
  archive.scalar("trusts_probe", trusts_probe);
  curvature.state(archive);
  sampler.state(archive);
}

}  // namespace shardfit::newton
