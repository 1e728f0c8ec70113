#pragma once

#include <functional>
#include <optional>

#include "cli/command.hpp"
#include "io/rows/data_set.hpp"
#include "objective/preparation.hpp"
#include "shardfit/options.hpp"

namespace shardfit::cli {

/// The data of a command that fits models, with --class-weight and --standardize applied.
struct FitInput {
  io::DataSet data_set;
  std::optional<ColumnScaling> scaling;
  double load_seconds = 0;

  [[nodiscard]] Data view() const { return data_set.shard.view(); }
};

/// Collective. Refuses a bad request or a bad output (any of -o, --summary, --trace and
/// --checkpoint) before it reads the data. It completes the image shape and the warm start.
FitInput load_fit_input(const Communicator& world, const Arguments& arguments, Problem& problem,
                        Options& options);

/// The same for a job that signals and --time-limit stop. It sets `options.interrupt`, and counts
/// the load against the limit.
FitInput load_stoppable_input(const Communicator& world, const Arguments& arguments,
                              Problem& problem, Options& options);

/// Writes the model for -o, if that is given, on the data's own scale. For rank 0.
void write_fitted_model(const Arguments& arguments, const FitInput& input, Model model,
                        const std::string& summary_json);

}  // namespace shardfit::cli
