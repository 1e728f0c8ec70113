#pragma once

#include "cli/command.hpp"
#include "shardfit/request.hpp"

namespace shardfit::cli {

/// The data of a command that fits models.
struct FitInput {
  DataSet data;
  Schema schema;  ///< It outlasts a fit that uses the data up.
  double load_seconds = 0;
};

/// Collective. Refuses a bad output (any of -o, --summary, --trace and
/// --checkpoint) before it reads the data. It sets the options' warm start and `on_warning`.
FitInput load_fit_input(const Session& world, const Arguments& arguments, Request& request);

/// The same for a job that signals and --time-limit stop. It sets `options.interrupt`, and counts
/// the load against the limit.
FitInput load_stoppable_input(const Session& world, const Arguments& arguments, Request& request);

/// Writes the files of -o and --summary, where given. For rank 0.
void write_model_and_summary(const Arguments& arguments, const FitInput& input, Result& result);

}  // namespace shardfit::cli
