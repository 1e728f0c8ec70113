#pragma once

#include <string>

#include "cli/command.hpp"
#include "shardfit/path.hpp"
#include "shardfit/schema.hpp"

namespace shardfit::cli {

/// The options as given, by long name.
std::string options_json(const Arguments& arguments);

/// The closing lines of a fit.
std::string summary_text(const Summary& summary, double load_seconds);

ExitCode exit_code(const Summary& summary, const Problem& problem, const Options& options);

constexpr std::int64_t kMostTracedCoefficients = 1000;

/// One line for each step, with the chosen one marked.
std::string path_table(const PathResult& path);

/// The text of a path's --trace: a row for each step, and columns for the largest coefficients on
/// the data's own scale.
std::string path_trace(const PathResult& path, const PathOptions& options, const Schema& schema);

}  // namespace shardfit::cli
