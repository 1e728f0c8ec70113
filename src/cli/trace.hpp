#pragma once

#include <string>

#include "shardfit/summary.hpp"

namespace shardfit::cli {

/// The text of a --trace file.
class Trace {
 public:
  void add(const Progress& progress);
  /// For a resumed run: puts first what the file at `path` holds of earlier epochs.
  void prepend_earlier_run(const std::string& path);
  void write(const std::string& path) const;

 private:
  std::string rows_;
  std::int64_t first_epoch_ = 0;
};

}  // namespace shardfit::cli
