#pragma once

#include <string>

#include "cli/command.hpp"
#include "shardfit/options.hpp"

namespace shardfit::cli {

std::string summary_json(const Summary& summary, double load_seconds);
/// The options as given, by long name.
std::string options_json(const Arguments& arguments);

/// The closing lines of a fit.
std::string summary_text(const Summary& summary, double load_seconds);
/// For a fit that stopped short: why, and what to try.
std::string shortfall_text(const Summary& summary, const Problem& problem, const Options& options);

ExitCode exit_code(const Summary& summary, const Problem& problem, const Options& options);

}  // namespace shardfit::cli
