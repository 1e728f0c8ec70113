#pragma once

#include <string>
#include <vector>

#include "fit/job.hpp"
#include "fit/outer_loop.hpp"

namespace shardfit {

/// Collective. One pass over the data.
Identity identify_job(const Job& job);

/// Whether each rank holds the same rows in both jobs, as far as their identities say.
bool same_shards(const Identity& saved, const Identity& current);

/// What forbids `current` to resume `saved`, in words. On another layout the data may differ by
/// rounding, as means and scales summed over other shards do.
std::vector<std::string> identity_differences(const Identity& saved, const Identity& current,
                                              bool same_layout);

}  // namespace shardfit
