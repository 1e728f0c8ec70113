#pragma once

#include "cli/command.hpp"

namespace shardfit::cli {

Command fit_command();
Command predict_command();
Command compare_command();
Command path_command();
Command export_command();

}  // namespace shardfit::cli
