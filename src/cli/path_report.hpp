#pragma once

#include <string>

#include "cli/fit_input.hpp"
#include "fit/path/path.hpp"

namespace shardfit::cli {

/// One line for each step, with the chosen one marked.
std::string path_table(const PathResult& path);

/// The text of a path's --trace: a row for each step, and columns for the largest coefficients on
/// the data's own scale.
std::string path_trace(const PathResult& path, const PathOptions& options, const FitInput& input);

}  // namespace shardfit::cli
