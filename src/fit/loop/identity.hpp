#pragma once

#include <map>
#include <string>

#include "shardfit/error.hpp"

namespace shardfit {

/// What a checkpoint must share with the run that resumes it, by name: "loss", "l2", "data", ...
using Identity = std::map<std::string, std::string>;

/// The fingerprint of the ranks' row counts.
constexpr const char* kShardsFact = "shards";
/// Ends the fingerprint of standardized columns. One without it has them rounded another way.
constexpr const char* kScaledMark = " scaled";

/// Whether each rank holds the same rows in both jobs, as far as their identities say.
bool same_shards(const Identity& saved, const Identity& current);

/// What forbids `current` to resume `saved`, in words, if anything. On another layout the data may
/// differ by rounding, as means and scales summed over other shards do.
Message identity_differences(const Identity& saved, const Identity& current, bool same_layout);

}  // namespace shardfit
