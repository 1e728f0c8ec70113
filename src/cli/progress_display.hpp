#pragma once

#include "shardfit/summary.hpp"

namespace shardfit::cli {

/// Progress on standard output: one live line on a terminal, plain lines in a job log.
class ProgressDisplay {
 public:
  /// It mentions --threads once, if the job turns out long and leaves cores idle.
  explicit ProgressDisplay(int idle_cores);
  ~ProgressDisplay() { clear(); }
  ProgressDisplay(const ProgressDisplay&) = delete;
  ProgressDisplay& operator=(const ProgressDisplay&) = delete;

  void show(const Progress& progress);
  /// A line that is not urgent is dropped if the last one is recent.
  void show(std::string line, double seconds, bool urgent);
  /// Removes the live line, before other output.
  void clear();

 private:
  int idle_cores_;
  int width_ = 0;  ///< Zero without a terminal.
  bool live_line_ = false;
  std::int64_t reports_ = 0;
  double last_seconds_ = 0;
};

}  // namespace shardfit::cli
