#pragma once

#include <functional>
#include <map>
#include <string>

#include "fit/iteration.hpp"
#include "mpi/stop_request.hpp"

namespace shardfit {

/// What a checkpoint must share with the run that resumes it, by name: "loss", "l2", "data", ...
using Identity = std::map<std::string, std::string>;

/// Runs epochs until the iteration has a verdict or a limit is reached, and completes `result`
/// but for the problem's size and penalty. `identify` is collective, and is called only for a
/// checkpoint.
void run_outer_loop(const Communicator& communicator, Iteration& iteration, const Options& options,
                    const StopRequest& stop, const std::function<Identity()>& identify,
                    Result& result);

}  // namespace shardfit
