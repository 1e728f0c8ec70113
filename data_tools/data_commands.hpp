#pragma once

#include "cli/command.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::cli {

Command convert_command();
Command generate_command();
Command inspect_command();

/// The options of a command that writes a data set.
OptionGroup data_output_options();
WriteOptions write_options(const Arguments& arguments);
/// Says what was written, unless `--quiet`.
void report_written(const Arguments& arguments, const WriteOptions& options,
                    const Conversion& written);

}  // namespace shardfit::cli
