#pragma once

#include <functional>

#include "fit/loop/identity.hpp"
#include "fit/loop/iteration.hpp"
#include "mpi/stop_request.hpp"

namespace shardfit {

/// Whether a fit that has made `passes` must end. A limit left at its default yields to a solver
/// that is still gaining.
inline bool is_out_of_passes(const Iteration& iteration, double passes, const Options& options) {
  const bool chosen = options.max_passes_given || options.max_passes != Options().max_passes;
  return passes >= options.max_passes && (chosen || !iteration.is_gaining());
}

/// Runs epochs until the iteration has a verdict or a limit is reached, and completes `result`
/// but for the problem's size and penalty. `identify` is collective, and is called only for a
/// checkpoint.
void run_outer_loop(const Communicator& communicator, Iteration& iteration, const Options& options,
                    const StopRequest& stop, const std::function<Identity()>& identify,
                    Result& result);

/// Collective: since each rank last called `restart_counting_work`.
Summary::Work work_of_all_ranks(const Communicator& communicator);

}  // namespace shardfit
