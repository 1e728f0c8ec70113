#include "io/table/dialect.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <map>
#include <span>

#include "io/table/cells.hpp"
#include "io/table/header.hpp"
#include "io/table/records.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {
namespace {

/// The first rows of a file, cut by one separator.
struct Sample {
  char separator = ',';
  std::vector<SampleRow> rows{};
  std::size_t usual_cells = 0;
  double agreement = 0;  ///< The share of rows that have the usual number of cells.
  Message failure{};     ///< Why reading stopped early.
};

Sample take_sample(const InputFile& file, char separator) {
  constexpr std::size_t kMostRows = 200;
  constexpr std::size_t kFewestRows = 8;
  constexpr std::int64_t kEnoughBytes = 1 << 20;
  Sample sample{.separator = separator};
  RecordReader records(file, {0, file.size}, separator, 0, true);
  try {
    while (sample.rows.size() < kMostRows &&
           (sample.rows.size() < kFewestRows || records.offset() < kEnoughBytes) &&
           records.next()) {
      sample.rows.push_back({{records.cells().begin(), records.cells().end()}, records.offset()});
    }
  } catch (const InputError& error) {
    sample.failure = error.message();  // Perhaps only the separator is wrong.
  }
  // A title has few cells, so the wider of two equally common widths is the table's.
  std::map<std::size_t, std::size_t> counts;
  for (const SampleRow& row : sample.rows) ++counts[row.cells.size()];
  if (counts.size() > 1 && counts.contains(1) && 4 * counts[1] <= 3 * sample.rows.size()) {
    counts.erase(1);
  }
  for (const auto& [cells, count] : counts) {
    const double share = static_cast<double>(count) / static_cast<double>(sample.rows.size());
    if (share < sample.agreement) continue;
    sample.usual_cells = cells;
    sample.agreement = share;
  }
  return sample;
}

/// Excel's first line, `sep=;`.
std::optional<char> declared_separator(const InputFile& file) {
  std::string_view line;
  LineReader lines(file, {0, file.size});
  if (!lines.next(line)) return std::nullopt;
  if (line.starts_with('"') && line.ends_with('"')) line = line.substr(1, line.size() - 2);
  if (line.size() != 5 || !line.starts_with("sep=") || line[4] == '"') return std::nullopt;
  return line[4];
}

/// The separator that gives most rows one width. Commas come last, as they are decimal marks too.
Sample best_sample(const InputFile& file, const ReadOptions& options, const TableSchema& known) {
  const std::optional<char> declared = declared_separator(file);
  if (options.separator || declared) {
    Sample sample = take_sample(file, options.separator ? *options.separator : *declared);
    if (declared && !sample.rows.empty()) sample.rows.erase(sample.rows.begin());
    return sample;
  }
  const auto merit = [](const Sample& sample) {
    return sample.usual_cells > 1 ? sample.agreement : 0;
  };
  Sample best;
  for (const char separator : {'\t', ';', '|', ','}) {
    Sample sample = take_sample(file, separator);
    if (merit(sample) > merit(best) || (separator == ',' && merit(best) == 0)) {
      best = std::move(sample);
    }
  }
  const bool lone_text = known.features.size() == 1 && !known.features[0].categories.empty();
  if (merit(best) > 0 || lone_text || !best.failure.parts.empty()) return best;
  Sample spaced = take_sample(file, ' ');
  return merit(spaced) > 0.5 ? spaced : best;
}

std::int64_t width_with_content(const SampleRow& row) {
  auto width = std::ssize(row.cells);
  while (width > 0 && row.cells[width - 1].empty()) --width;
  return width;
}

bool holds_number(const SampleRow& row) {
  return std::ranges::any_of(row.cells, [](auto& cell) { return cell_readings(cell).is_number(); });
}

bool is_comment(const SampleRow& row) { return row.cells[0].starts_with('#'); }

std::int64_t filled_cells(const SampleRow& row) {
  return std::ssize(row.cells) - std::ranges::count(row.cells, std::string());
}

std::vector<std::string> distinct_names(const Dialect& dialect) {
  std::vector<std::string> names;
  std::unordered_map<std::string, int> uses;
  for (std::int64_t column = 0; column < dialect.width; ++column) {
    const bool named = !dialect.header.empty() && !dialect.header[column].empty();
    const std::string base = named ? dialect.header[column] : fmt::format("column {}", column + 1);
    std::string name = base;
    if (uses.contains(base)) {
      while (uses.contains(name)) name = fmt::format("{} ({})", base, ++uses[base]);
    }
    uses[name] = 1;
    names.push_back(name);
  }
  return names;
}

}  // namespace

Dialect find_dialect(const InputFile& file, const ReadOptions& options, const TableSchema& known) {
  const Sample sample = best_sample(file, options, known);
  const std::span rows(sample.rows);
  if (rows.size() < 2 && !sample.failure.parts.empty()) throw InputError(sample.failure);
  if (rows.empty()) throw InputError(file.name + ": there are no rows of data");

  Dialect dialect{.separator = sample.separator};
  for (const SampleRow& row : rows) {
    if (row.cells.size() != sample.usual_cells) continue;
    dialect.width = std::max(dialect.width, width_with_content(row));
  }
  // The header is the first row that spans the table, if that row is names.
  const auto spans_table = [&](const SampleRow& row) {
    return std::ssize(row.cells) >= dialect.width &&
           (row.cells.size() == sample.usual_cells || width_with_content(row) <= dialect.width) &&
           (2 * filled_cells(row) > dialect.width || holds_number(row) ||
            (row.cells[0].empty() && dialect.width == 2));
  };
  auto first = std::ranges::find_if(rows, spans_table);
  if (first == rows.end()) first = rows.begin();
  const bool has_header =
      options.header.value_or(false) ||
      (!options.header && is_header(*first, {first + 1, rows.end()}, options, known));
  if (!has_header) {
    // Without a header below them, only rows that can be nothing but a title are skipped.
    first = std::find_if(rows.begin(), first, [](const SampleRow& row) {
      return !is_comment(row) && (filled_cells(row) > 1 || holds_number(row));
    });
  }
  dialect.title_rows = first - rows.begin();
  if (has_header) {
    dialect.header = first->cells;
    dialect.header.resize(dialect.width);
    // NumPy writes its header as a comment.
    if (dialect.width > 0 && dialect.header[0].starts_with("# ")) dialect.header[0].erase(0, 2);
    ++first;
  }
  if (first == rows.end() && !sample.failure.parts.empty()) throw InputError(sample.failure);
  dialect.data_offset =
      first == rows.end() ? std::numeric_limits<std::int64_t>::max() : first->offset;
  dialect.names = distinct_names(dialect);
  return dialect;
}

NameFinder::NameFinder(const std::vector<std::string>& names) {
  for (std::int64_t position = 0; position < std::ssize(names); ++position) {
    exact_.emplace(names[position], position);
    const auto [entry, fresh] = loose_.emplace(loose_name(names[position]), position);
    if (!fresh) entry->second = -1;
  }
}

std::int64_t NameFinder::operator()(const std::string& name) const {
  if (const auto found = exact_.find(name); found != exact_.end()) return found->second;
  const auto found = loose_.find(loose_name(name));
  return found == loose_.end() ? -1 : found->second;
}

}  // namespace shardfit::io
