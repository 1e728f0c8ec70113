#pragma once

#include "data/shard.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// A copy of one random row from each `spacing` rows, counted over all ranks.
Shard thinned_rows(const Objective& objective, Index spacing, std::uint64_t seed);

}  // namespace shardfit::newton
