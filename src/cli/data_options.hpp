#pragma once

#include <string>
#include <vector>

#include "cli/command.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::cli {

/// The options of every command that reads a data set.
OptionGroup data_options();

/// Leaves `numeric_targets` and `predicting` to the caller.
ReadOptions read_options(const Arguments& arguments);

/// Every file and folder that the positional words and the data options name, for check_outputs.
std::vector<std::string> input_files(const Arguments& arguments);

}  // namespace shardfit::cli
