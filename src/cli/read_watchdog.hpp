#pragma once

#include <string>
#include <thread>

namespace shardfit::cli {

/// While the returned thread lives, and once the time limit has passed, it ends the process with
/// the exit code of bad input if HDF5 is stuck. There is no thread without a finite limit.
std::jthread watch_reading(const std::string& input, double time_limit);

}  // namespace shardfit::cli
