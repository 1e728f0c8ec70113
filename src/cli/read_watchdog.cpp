#include "cli/read_watchdog.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <ctime>
#include <mutex>

#include "cli/command.hpp"
#include "shardfit/files.hpp"

namespace shardfit::cli {
namespace {

/// A sound file's steps take milliseconds. Processor time leaves out any wait for a slow disk.
constexpr double kStuckSeconds = 2;
constexpr std::chrono::milliseconds kBetweenLooks{100};

std::atomic_flag stuck_read_reported;

double processor_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

void watch_hdf5(const std::stop_token& stop, const std::string& input, double time_limit) {
  const auto start = std::chrono::steady_clock::now();
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any stopping;
  std::uint64_t step = 0;
  double step_began = 0;
  while (!stopping.wait_for(lock, stop, kBetweenLooks, [&] { return stop.stop_requested(); })) {
    if (const std::uint64_t now = current_hdf5_step(); now == 0 || now != step) {
      step = now;
      step_began = processor_seconds();
    }
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    if (elapsed.count() < time_limit || processor_seconds() - step_began < kStuckSeconds) continue;
    if (stuck_read_reported.test_and_set()) return;
    fmt::print(stderr,
               "shardfit: error: {}: --time-limit has passed, and HDF5 is stuck in reading it: "
               "is the file damaged?\n",
               input);
    remove_temporary_files();
    _exit(kBadInput);
  }
}

}  // namespace

std::jthread watch_reading(const std::string& input, double time_limit) {
  if (!std::isfinite(time_limit)) return {};
  return std::jthread(watch_hdf5, input, time_limit);
}

}  // namespace shardfit::cli
