#include "cli/progress_display.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <bit>
#include <cstdio>

namespace shardfit::cli {

ProgressDisplay::ProgressDisplay(int idle_cores) : idle_cores_(idle_cores) {
  // Under mpirun stdout is always a tty, but only a real terminal gives it a width.
  winsize size{};
  if (ioctl(fileno(stdout), TIOCGWINSZ, &size) == 0) width_ = size.ws_col;
}

void ProgressDisplay::show(const Progress& progress) {
  std::string line =
      fmt::format("epoch {:<4} passes {:<6.4g} {:7.2f} s  objective {:<14.9g}", progress.epoch,
                  progress.passes, progress.seconds, progress.objective);
  if (progress.gap) {
    line += fmt::format(" gap {}{:.1e}", progress.gap_is_certified ? ' ' : '~', *progress.gap);
  }
  // A log gets the first epochs, and then ever fewer.
  const auto report = static_cast<std::uint64_t>(reports_++);
  show(line, progress.seconds,
       report == 0 || (width_ == 0 && (report < 8 || std::has_single_bit(report))));
}

void ProgressDisplay::show(std::string line, double seconds, bool urgent) {
  constexpr double kLongSeconds = 3;
  if (idle_cores_ > 0 && seconds >= kLongSeconds) {
    clear();
    fmt::print("this run uses 1 of {} cores: --threads all would use them all\n", idle_cores_ + 1);
    std::fflush(stdout);
    idle_cores_ = 0;
  }
  const double pause = width_ > 0 ? 0.1 : 5;
  if (!urgent && seconds < last_seconds_ + pause) return;
  last_seconds_ = seconds;
  live_line_ = width_ > 0;
  line = live_line_ ? fmt::format("\r{}\x1b[K", line.substr(0, width_ - 1)) : line + "\n";
  std::fputs(line.c_str(), stdout);
  std::fflush(stdout);
}

void ProgressDisplay::clear() {
  if (live_line_) std::fputs("\r\x1b[K", stdout);
  live_line_ = false;
}

}  // namespace shardfit::cli
