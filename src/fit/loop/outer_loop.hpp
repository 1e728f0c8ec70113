#pragma once

#include <functional>

#include "fit/loop/identity.hpp"
#include "fit/loop/iteration.hpp"
#include "mpi/stop_request.hpp"

namespace shardfit {

/// Whether the caller chose `max_passes`, rather than leaving it at its default.
inline bool pass_limit_is_explicit(const Options& options) {
  return options.max_passes_given || options.max_passes != Options().max_passes;
}

/// Runs epochs until the iteration has a verdict or a limit is reached, and completes `result`
/// but for the problem's size and penalty. `identify` is collective, and is called only for a
/// checkpoint.
void run_outer_loop(const Communicator& communicator, Iteration& iteration, const Options& options,
                    const StopRequest& stop, const std::function<Identity()>& identify,
                    Result& result);

}  // namespace shardfit
