#pragma once

#include <string>

#include "cli/command.hpp"
#include "shardfit/options.hpp"

namespace shardfit::cli {

/// The options as given, by long name.
std::string options_json(const Arguments& arguments);

/// The closing lines of a fit.
std::string summary_text(const Summary& summary, double load_seconds);

ExitCode exit_code(const Summary& summary, const Problem& problem, const Options& options);

}  // namespace shardfit::cli
