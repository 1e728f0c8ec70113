#include "cli/signals.hpp"

#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdint>
#include <ctime>
#include <string_view>
#include <tuple>

#include "cli/command.hpp"
#include "shardfit/files.hpp"

namespace shardfit::cli {
namespace {

constexpr unsigned kSecondsToFinishLoading = 3;

std::atomic<bool> stop_signalled{false};
std::atomic<bool> still_loading{false};
std::atomic<std::int64_t> first_sigint_milliseconds{-1};

/// What is being read, in storage that a signal handler may use. A length of 0 means nothing.
std::array<char, 1024> input_name{};
std::atomic<std::size_t> input_name_length{0};

void say_reading_was_interrupted(std::string_view ending) {
  const std::string_view name(input_name.data(), input_name_length);
  const std::array<std::string_view, 4> parts{"shardfit: interrupted while reading the data",
                                              name.empty() ? "" : " in ", name, ending};
  for (const std::string_view part : parts) {
    std::ignore = write(STDERR_FILENO, part.data(), part.size());
  }
}

/// `timeout` and terminals can deliver one SIGINT twice, which is not a user's insistence.
bool sigint_is_repeated() {
  timespec clock{};
  clock_gettime(CLOCK_MONOTONIC, &clock);
  const std::int64_t now = clock.tv_sec * 1000 + clock.tv_nsec / 1'000'000;
  std::int64_t first = -1;
  return !first_sigint_milliseconds.compare_exchange_strong(first, now) && now - first >= 1000;
}

void die_of(int signal) {
  if (input_name_length > 0) say_reading_was_interrupted("\n");
  remove_temporary_files();
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void on_stop_signal(int signal) {
  if (signal == SIGINT && sigint_is_repeated()) die_of(signal);
  if (!stop_signalled.exchange(true) && still_loading) alarm(kSecondsToFinishLoading);
}

void on_loading_too_long(int /*signal*/) {
  if (!still_loading) return;
  say_reading_was_interrupted("; any checkpoint is as it was\n");
  remove_temporary_files();
  _exit(kCheckpointed);
}

void handle_signal(int signal, void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  sigaction(signal, &action, nullptr);
}

void handle_stop_signals() {
  for (const int signal : {SIGUSR1, SIGTERM, SIGINT}) handle_signal(signal, on_stop_signal);
}

}  // namespace

void tidy_up_on_signals() {
  for (const int signal : {SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGUSR1}) {
    struct sigaction inherited {};
    sigaction(signal, nullptr, &inherited);
    if (inherited.sa_handler == SIG_DFL) handle_signal(signal, die_of);
  }
}

NamedInput::NamedInput(std::string_view name) {
  input_name_length = name.copy(input_name.data(), input_name.size());
}

NamedInput::~NamedInput() { input_name_length = 0; }

const std::atomic<bool>* catch_stop_signals() {
  still_loading = false;
  handle_stop_signals();
  return &stop_signalled;
}

void catch_stop_signals_while_loading() {
  still_loading = true;
  handle_signal(SIGALRM, on_loading_too_long);
  handle_stop_signals();
}

}  // namespace shardfit::cli
