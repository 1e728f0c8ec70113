#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <vector>

#include "descriptions.hpp"
#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/hdf5/hdf5_part.hpp"

namespace shardfit::cli {
namespace {

/// With more distinct numbers than this, targets are described as a response.
constexpr std::size_t kMostClasses = 100;
constexpr std::size_t kMostLinesShown = 30;

struct Census {
  std::int64_t nonzeros = 0;
  std::map<double, std::int64_t> classes;  ///< Stops growing once they cannot be classes.
  bool all_whole = true;
  double least_target = std::numeric_limits<double>::infinity();
  double most_target = -std::numeric_limits<double>::infinity();

  void count(double target, std::int64_t rows) {
    all_whole = all_whole && target == std::floor(target);
    const std::size_t most = all_whole ? io::kMostCategories : kMostClasses;
    if (classes.size() <= most || classes.contains(target)) classes[target] += rows;
  }
};

Census take_census(const Communicator& world, io::DataSource& source) {
  constexpr std::int64_t kBatchEntries = 1 << 20;
  Census own;
  world.agree([&] {
    for (Shard batch; source.next(batch, kBatchEntries);) {
      const auto is_nonzero = [](auto value) { return value != 0; };
      own.nonzeros += std::ranges::count_if(batch.doubles, is_nonzero) +
                      std::ranges::count_if(batch.floats, is_nonzero);
      for (const double target : batch.targets) {
        if (std::isnan(target)) continue;
        own.count(target, 1);
        own.least_target = std::min(own.least_target, target);
        own.most_target = std::max(own.most_target, target);
      }
    }
  });
  struct Count {
    double target;
    std::int64_t rows;
  };
  std::vector<Count> counts;
  for (const auto& [target, rows] : own.classes) counts.push_back({target, rows});
  Census all{world.sum(own.nonzeros),
             {},
             !world.any(!own.all_whole),
             world.min(own.least_target),
             world.max(own.most_target)};
  for (const auto& [target, rows] : world.all_gather(counts)) all.count(target, rows);
  return all;
}

std::string target_facts(const Census& census, const Schema& schema, std::int64_t rows) {
  if (census.classes.empty()) return fact("targets", "none");
  const bool words = !schema.class_names.empty();
  const bool too_many = census.classes.size() > kMostClasses;
  if (!words && (too_many || census.classes.size() > kMostLinesShown)) {
    return fact("targets",
                fmt::format("{}{} distinct numbers, from {} to {}", too_many ? "over " : "",
                            std::min(census.classes.size(), kMostClasses), census.least_target,
                            census.most_target));
  }
  std::string text =
      fact("classes", std::to_string(words ? schema.class_names.size() : census.classes.size()));
  if (too_many) return text;
  for (const auto& [target, count] : census.classes) {
    text += fmt::format("  {:<13} {} rows ({:.1f}%)\n", printable(schema.class_label(target)),
                        count, 100 * static_cast<double>(count) / static_cast<double>(rows));
  }
  return text;
}

std::string column_facts(const TableSchema& table) {
  if (table.features.empty()) return "";
  std::string text = fact("table", fmt::format("{} columns used", table.features.size()));
  for (std::size_t k = 0; k < std::min(table.features.size(), kMostLinesShown); ++k) {
    const TableColumn& column = table.features[k];
    std::string content = column.hashed ? "hashed" : "numbers";
    if (!column.categories.empty())
      content = fmt::format("{} categories", column.categories.size());
    text += fmt::format("  {:<13} {}\n", printable(column.name), content);
  }
  if (table.features.size() > kMostLinesShown) text += "  ...\n";
  if (table.target >= 0) text += fact("target", printable(table.names[table.target]));
  return text;
}

std::string part_facts(const std::vector<io::InputFile>& files) {
  std::string text = fact("parts", std::to_string(files.size()));
  if (files.size() == 1) return text;
  double total = 0;
  double largest = 0;
  for (std::size_t index = 0; index < files.size(); ++index) {
    const io::InputFile& file = files[index];
    auto size = static_cast<double>(file.size);
    std::string contents = io::format_bytes(size);
    if (file.format == Format::hdf5) {
      const io::Hdf5Part part(file.path, true);
      const std::int64_t stored = part.entries_before(part.rows());
      size = static_cast<double>(stored);
      contents += fmt::format(", {} rows, {} stored entries", part.rows(), stored);
    }
    total += size;
    largest = std::max(largest, size);
    if (index < kMostLinesShown) text += fmt::format("  {}: {}\n", file.name, contents);
    if (index == kMostLinesShown) text += "  ...\n";
  }
  const double mean = total / static_cast<double>(files.size());
  return text + fact("balance", fmt::format("the largest part is {:.3f} times the mean",
                                            mean > 0 ? largest / mean : 1));
}

std::string memory_facts(const io::Layout& layout, io::Reader::Size total, std::size_t outputs) {
  constexpr double kProgramBytes = 30e6;
  std::string text =
      fact("memory a rank", outputs > 1
                                ? fmt::format("for a softmax fit of {} classes, roughly", outputs)
                                : "for a fit, roughly");
  for (const int ranks : {1, 2, 8, 64}) {
    const io::FitShape shape{.rows = static_cast<double>(total.rows),
                             .columns = static_cast<double>(layout.columns),
                             .entries = static_cast<double>(total.entries),
                             .outputs = static_cast<double>(outputs),
                             .ranks = static_cast<double>(ranks)};
    const double bytes = kProgramBytes + io::fit_work_bytes(shape) +
                         io::stored_bytes(layout, total.rows, total.entries) / ranks;
    text += fmt::format("  {:<13} {}\n", fmt::format("{} rank{}", ranks, ranks > 1 ? "s" : ""),
                        io::format_bytes(bytes));
  }
  return text;
}

/// The numbers of outputs that a fit may have, the likelier first.
std::vector<std::size_t> likely_outputs(const Census& census, const Schema& schema,
                                        std::int64_t rows) {
  const std::size_t classes = census.classes.size();
  if (classes <= 2) return {1};
  if (classes <= kMostLinesShown || !schema.class_names.empty()) return {classes};
  // Many whole numbers may be counts or the numbers of classes. Classes have several rows each, and
  // are mostly numbered without gaps.
  const auto distinct = static_cast<std::int64_t>(classes);
  if (!census.all_whole || distinct > std::min(rows / 2, io::kMostCategories)) return {1};
  constexpr double kMostSpread = 1.05;
  const double range = census.most_target - census.least_target;
  if (range < kMostSpread * static_cast<double>(classes)) return {classes, 1};
  return {1, classes};
}

}  // namespace

std::string describe_data_set(const Communicator& world, io::DataSource& surveyed) {
  const io::Layout& layout = surveyed.layout();
  const Schema& schema = surveyed.schema();
  const io::Reader::Size total{world.sum(surveyed.own_size().rows),
                               world.sum(surveyed.own_size().entries)};
  const Census census = take_census(world, surveyed);
  const double cells = static_cast<double>(total.rows) * static_cast<double>(layout.columns);

  std::string text = fact("kind", "data set") + fact("rows", std::to_string(total.rows)) +
                     fact("columns", std::to_string(layout.columns));
  text += fact("nonzeros", fmt::format("{} ({:.3g}%)", census.nonzeros,
                                       100 * static_cast<double>(census.nonzeros) / cells));
  text += fact("storage",
               fmt::format("{} {}, {} in memory", layout.sparse ? "sparse" : "dense",
                           layout.float32 ? "float32" : "float64",
                           io::format_bytes(io::stored_bytes(layout, total.rows, total.entries))));
  text += fact("weights", layout.row_arrays[kWeights] ? "yes" : "no");
  if (schema.index_base >= 0) text += fact("index base", std::to_string(schema.index_base));
  if (!schema.image_shape.empty()) {
    text += fact("image shape", fmt::format("{}", fmt::join(schema.image_shape, " x ")));
  }
  text += column_facts(schema.table) + target_facts(census, schema, total.rows);
  world.agree([&] { text += part_facts(surveyed.files().all()); });

  for (const std::size_t outputs : likely_outputs(census, schema, total.rows)) {
    text += memory_facts(layout, total, outputs);
  }
  return text;
}

}  // namespace shardfit::cli
