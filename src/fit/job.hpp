#pragma once

#include "methods/base/settings.hpp"
#include "mpi/communicator.hpp"
#include "mpi/stop_request.hpp"
#include "objective/penalty.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit {

/// One call of `fit`, checked and ready. All of it outlives the Iteration made from it.
struct Job {
  const Communicator& communicator;
  Data data;  ///< With targets as the loss takes them: see Labels.
  const std::vector<double>& classes;
  std::int64_t total_rows;
  const Problem& problem;
  Penalty penalty;
  const Options& options;  ///< Any warm start has the job's kind, columns and classes.
  Settings& settings;
  const StopRequest& stop;
};

}  // namespace shardfit
