#pragma once

#include <functional>
#include <tuple>

namespace shardfit::cli {

/// How good a run is; less is better. The first number is kHopeless for one that diverged or was
/// refused.
using Merit = std::tuple<int, double, double>;
constexpr int kHopeless = 2;

/// Tries steps in search of the best: a coarse grid, more beyond whichever end is the best, and
/// then finer steps around the best. The caller keeps what it needs of the runs.
void search_steps(const std::function<Merit(double step)>& run);

}  // namespace shardfit::cli
