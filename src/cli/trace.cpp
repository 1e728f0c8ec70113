#include "cli/trace.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <fstream>

#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

constexpr std::string_view kTraceHeader =
    "solver,epoch,passes,seconds,objective,gap,method,work,step_length,reason";
/// An older trace has only the first columns.
constexpr std::string_view kShortTraceHeader = "solver,epoch,passes,seconds,objective,gap";

std::string cell(const std::optional<double>& value) { return value ? fmt::to_string(*value) : ""; }

}  // namespace

void Trace::add(const Progress& progress) {
  if (rows_.empty()) first_epoch_ = progress.epoch;
  rows_ +=
      fmt::format("{},{},{:.10g},{:.6f},{},{},{},{:.6g},{},{}\n", progress.solver, progress.epoch,
                  progress.passes, progress.seconds, progress.objective, cell(progress.gap),
                  progress.method, progress.work, cell(progress.step_length), progress.reason);
}

void Trace::prepend_earlier_run(const std::string& path) {
  if (!std::filesystem::is_regular_file(path)) return;
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line) || (line != kTraceHeader && line != kShortTraceHeader)) return;
  const char* ending = line == kTraceHeader ? "\n" : ",,,,\n";
  std::string earlier;
  while (std::getline(file, line)) {
    const std::size_t start = line.find(',') + 1;
    const auto epoch = parse_whole<std::int64_t>(line.substr(start, line.find(',', start) - start));
    if (epoch && *epoch < first_epoch_) earlier += line + ending;
  }
  rows_.insert(0, earlier);
}

void Trace::write(const std::string& path) const {
  write_text_file(path, fmt::format("{}\n{}", kTraceHeader, rows_));
}

}  // namespace shardfit::cli
