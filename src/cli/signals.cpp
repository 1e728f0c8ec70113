#include "cli/signals.hpp"

#include <csignal>

namespace shardfit::cli {
namespace {

std::atomic<bool> stop_signalled{false};

}  // namespace

const std::atomic<bool>* catch_stop_signals() {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { stop_signalled = true; };
  action.sa_flags = SA_RESTART;
  for (const int signal : {SIGUSR1, SIGTERM, SIGINT}) sigaction(signal, &action, nullptr);
  return &stop_signalled;
}

}  // namespace shardfit::cli
