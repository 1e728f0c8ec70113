#pragma once

#include <string>
#include <vector>

#include "cli/command.hpp"
#include "shardfit/request.hpp"

/// The library's table of options, on a command line.
namespace shardfit::cli {

/// A command's own groups, and then the table's. Groups with one title are joined. A command that
/// fits models also gets --config and --quiet.
std::vector<OptionGroup> with_table_options(Call call, std::vector<OptionGroup> groups);

/// Reads those of the arguments that are in the table.
Request read_request(Call call, const Arguments& arguments);

/// Every file and folder that the positional words and the data options name, for check_outputs.
std::vector<std::string> input_files(const Arguments& arguments);

}  // namespace shardfit::cli
