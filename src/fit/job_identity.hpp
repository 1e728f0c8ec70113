#pragma once

#include "fit/job.hpp"
#include "fit/outer_loop.hpp"

namespace shardfit {

/// Collective. The same on any number of ranks.
Identity identify_job(const Job& job);

}  // namespace shardfit
