#include "cli/trace.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <fstream>

#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

constexpr const char* kTraceHeader = "solver,epoch,passes,seconds,objective,gap";

}  // namespace

void Trace::add(const Progress& progress) {
  if (rows_.empty()) first_epoch_ = progress.epoch;
  rows_ += fmt::format("{},{},{:.10g},{:.6f},{},{}\n", progress.solver, progress.epoch,
                       progress.passes, progress.seconds, progress.objective,
                       progress.gap ? fmt::to_string(*progress.gap) : "");
}

void Trace::prepend_earlier_run(const std::string& path) {
  if (!std::filesystem::is_regular_file(path)) return;
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line) || line != kTraceHeader) return;
  std::string earlier;
  while (std::getline(file, line)) {
    const std::size_t start = line.find(',') + 1;
    const auto epoch = parse_whole<std::int64_t>(line.substr(start, line.find(',', start) - start));
    if (epoch && *epoch < first_epoch_) earlier += line + "\n";
  }
  rows_.insert(0, earlier);
}

void Trace::write(const std::string& path) const {
  write_text_file(path, fmt::format("{}\n{}", kTraceHeader, rows_));
}

}  // namespace shardfit::cli
