#include "methods/newton/subsample_start.hpp"

#include "design/packing.hpp"
#include "methods/newton/driver.hpp"

namespace shardfit::newton {
namespace {

// It takes one row in 16 to 256, aiming at kRowsAParameter, if that leaves a sixth of those and
// kLeastRows.
constexpr Range kSpacings{16, 256};
constexpr Index kRowsAParameter = 300;
constexpr Index kLeastRows = 4000;
/// It ends once a step lowers F by less than this fraction, which is below the sample's error.
constexpr double kLeastDecrease = 3e-3;

/// One random row from each run of `spacing`, the same on any number of ranks.
Observations draw_rows(const Workspace& workspace, Index spacing, Shard& arrays) {
  constexpr std::uint64_t kThinningStream = 0x5448494e;
  const Objective& objective = workspace.objective;
  const Random random(workspace.options.seed, kThinningStream);
  const Index first = objective.first_row();
  std::vector<Index> chosen;
  for (Index run = first / spacing; run * spacing < first + objective.own_rows(); ++run) {
    const Index row = run * spacing + Random::to_index(random.bits(run)[0], spacing) - first;
    if (row >= 0 && row < objective.own_rows()) chosen.push_back(row);
  }
  for (std::size_t number = 0; number < kRowArrays.size(); ++number) {
    const std::span<const double> values = objective.data().*kObservedArrays[number];
    for (const Index row : std::span(chosen).first(values.empty() ? 0 : chosen.size()))
      (arrays.*kRowArrays[number].owned).push_back(values[row]);
  }
  Observations drawn(arrays);
  drawn.design = copy_in_doubles(objective.design().subset(std::move(chosen)));
  return drawn;
}

}  // namespace

bool start_from_subsample(Workspace& workspace, Point& point) {
  const Objective& objective = workspace.objective;
  const Index spacing = std::clamp(objective.total_rows() / (kRowsAParameter * objective.size()),
                                   kSpacings.first, kSpacings.last);
  const Index rows = objective.total_rows() / spacing;
  Penalty penalty = objective.penalty();
  if (workspace.loss.quadratic || !is_smooth(objective) || penalty.is_zero() ||
      rows < std::max(kRowsAParameter / 6 * objective.size(), kLeastRows) ||
      !workspace.choices.has(Device::subsample_start))
    return false;
  // A small l2 grows, or a rare column's few rows would be fitted too well.
  penalty.l2 = std::max(penalty.l2, std::min(penalty.l2 * static_cast<double>(spacing),
                                             1 / static_cast<double>(rows)));
  Shard arrays;
  const Objective few(workspace.communicator, draw_rows(workspace, spacing, arrays),
                      objective.loss(), penalty, objective.has_intercept());
  if (!std::isfinite(few.inverse_weight())) return false;

  const StopRequest never(workspace.communicator, nullptr, kNever);
  Settings none({});
  Driver solver({few, workspace.options, none, never}, workspace.choices);
  Point rough;
  try {
    solver.start(few, rough);
  } catch (const InputError&) {
    return false;  // The pass over all rows will name the bad value's true place.
  }
  const double first_value = rough.value;
  for (double before = 2 * first_value; rough.value < (1 - kLeastDecrease) * before;) {
    before = rough.value;
    solver.epoch(rough);
  }
  workspace.passes += solver.passes * static_cast<double>(few.total_rows()) /
                      static_cast<double>(objective.total_rows());

  point.w = rough.w;
  objective.evaluate(point);
  if (point.value < first_value) return true;
  point.w.resize(0);
  workspace.passes += 1;
  return false;
}

}  // namespace shardfit::newton
