#pragma once

#include <atomic>

namespace shardfit::cli {

/// From now on SIGUSR1, SIGTERM and SIGINT set the returned flag instead of ending the process.
const std::atomic<bool>* catch_stop_signals();

}  // namespace shardfit::cli
