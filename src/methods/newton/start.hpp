#pragma once

#include <optional>

#include "data/shard.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// Evaluates a warm start, or else the best model without columns. Collective. True if all rows are
/// then alike in their curvature.
bool start_point(const Objective& objective, Point& point);

/// Collective.
bool has_offsets(const Objective& objective);

struct ThinnedProblem {
  Shard rows;
  Penalty penalty;
};

/// A copy of one random row from each run of rows, if there are so many that those few would lead
/// most of the way. It is the same on any number of ranks.
std::optional<ThinnedProblem> thin_rows(const Objective& objective, std::uint64_t seed);

}  // namespace shardfit::newton
