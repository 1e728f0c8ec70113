#pragma once

#include "fit/job.hpp"
#include "fit/loop/identity.hpp"

namespace shardfit {

/// Collective. One pass over the data.
Identity identify_job(const Job& job);

}  // namespace shardfit
