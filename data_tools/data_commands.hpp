#pragma once

#include <string>
#include <vector>

#include "cli/command.hpp"
#include "io/data_set_writer.hpp"

namespace shardfit::cli {

Command convert_command();
Command generate_command();
Command inspect_command();

/// The options of a command that writes a data set.
OptionGroup data_output_options();
/// Reads those options, and checks that the output can be written. Collective.
io::WriteOptions checked_write_options(const Communicator& world, const Arguments& arguments,
                                       const std::vector<std::string>& inputs);
/// Says what was written, unless `--quiet`.
void report_written(const Arguments& arguments, const io::WriteOptions& options,
                    const io::Layout& layout, std::int64_t rows);

void print_data_warnings(const std::vector<std::string>& warnings);

}  // namespace shardfit::cli
