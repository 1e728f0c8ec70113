#pragma once

#include <atomic>
#include <string_view>

namespace shardfit::cli {

/// Signals that end the process remove its temporary files first. Ignored ones stay ignored.
void tidy_up_on_signals();

/// While this lives, a signal that ends the process says what it was reading. A process has one.
class NamedInput {
 public:
  explicit NamedInput(std::string_view name);
  ~NamedInput();
  NamedInput(const NamedInput&) = delete;
  NamedInput& operator=(const NamedInput&) = delete;
};

/// From now on SIGUSR1, SIGTERM and SIGINT set the returned flag instead of ending the process.
/// A second SIGINT, a second or more after the first, does end it.
const std::atomic<bool>* catch_stop_signals();

/// The same for a job with a checkpoint that is still reading its data, where no flag is polled.
/// Unless `catch_stop_signals` follows within a few seconds of a signal, the process ends with the
/// exit code of a checkpointed job: it has done nothing yet that a resumed run would miss.
void catch_stop_signals_while_loading();

}  // namespace shardfit::cli
