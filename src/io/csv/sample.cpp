#include "io/csv/sample.hpp"

#include <algorithm>
#include <map>
#include <optional>
#include <set>

#include "io/table/cells.hpp"

namespace shardfit::io {
namespace {

/// Comments have no vote, unless nothing else has.
void find_usual_width(Sample& sample) {
  constexpr std::size_t kFewestVoters = 2;
  const std::size_t plain = std::ranges::count(sample.rows, false, &SampleRow::starts_as_comment);
  const std::size_t voters = plain >= kFewestVoters ? plain : sample.rows.size();
  std::map<std::size_t, std::size_t> counts;
  for (const SampleRow& row : sample.rows) {
    if (plain < kFewestVoters || !row.starts_as_comment()) ++counts[row.cells.size()];
  }
  if (counts.size() > 1 && counts.contains(1) && 4 * counts[1] <= 3 * voters) counts.erase(1);
  // A title has few cells, so the wider of two equally common widths is the table's.
  for (const auto& [cells, count] : counts) {
    const double share = static_cast<double>(count) / static_cast<double>(voters);
    if (share < sample.agreement) continue;
    sample.usual_cells = cells;
    sample.agreement = share;
  }
}

Sample take_sample(const InputFile& file, Marks marks) {
  constexpr std::size_t kMostRows = 200;
  constexpr std::size_t kFewestRows = 8;
  constexpr std::int64_t kEnoughBytes = 1 << 20;
  Sample sample{.marks = marks};
  RecordReader records(file, {0, file.size}, marks, 0, true);
  std::string storage;
  try {
    for (std::size_t counted = 0;
         counted < kMostRows &&
         (sample.rows.size() < kFewestRows || records.offset() < kEnoughBytes) &&
         records.next(storage);) {
      sample.rows.push_back({{records.cells().begin(), records.cells().end()}, records.offset()});
      counted += counted > 0 || !sample.rows.back().starts_as_comment() ? 1 : 0;
    }
  } catch (const InputError& error) {
    sample.failure = error.message();  // Perhaps only the separator is wrong.
  }
  find_usual_width(sample);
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

double merit(const Sample& sample) { return sample.usual_cells > 1 ? sample.agreement : 0; }

template <class Test>
std::size_t rows_with(const Sample& sample, Test test) {
  return std::ranges::count_if(
      sample.rows, [&](const SampleRow& row) { return std::ranges::any_of(row.cells, test); });
}

/// Weka and some databases put text that holds the separator in single quotes.
Sample sample_with_best_quotes(const InputFile& file, char separator) {
  Sample plain = take_sample(file, {separator});
  const auto opens = [](const std::string& cell) { return cell.starts_with('\''); };
  if (rows_with(plain, opens) == 0) return plain;
  Sample quoted = take_sample(file, {separator, true});
  const bool all_closed = merit(quoted) >= merit(plain) && rows_with(quoted, opens) == 0;
  return merit(quoted) > merit(plain) || all_closed ? quoted : plain;
}

bool is_several_numbers(std::string_view cell) {
  if (cell.empty() || cell_readings(cell).is_number()) return false;
  while (!cell.empty()) {
    const std::string_view word = cell.substr(0, cell.find_first_of(" \t"));
    if (!cell_readings(word).is_number()) return false;
    cell = trimmed(cell.substr(word.size()));
  }
  return true;
}

/// A few such cells that recur are categories.
bool has_uncut_numbers(const Sample& sample) {
  constexpr std::size_t kFewestDistinct = 4;
  std::set<std::string_view> distinct;
  for (const SampleRow& row : sample.rows) {
    const auto cell = std::ranges::find_if(row.cells, is_several_numbers);
    if (cell != row.cells.end()) distinct.insert(*cell);
  }
  return distinct.size() >= kFewestDistinct && 2 * distinct.size() > sample.rows.size();
}

/// Whether a separator that does cut the rows has left uncut what spaces separate.
bool spaces_cut_better(const Sample& best, const Sample& spaced) {
  const auto holds_separator = [&](const std::string& cell) {
    return cell.find(best.marks.separator) != std::string::npos && !cell_readings(cell).is_number();
  };
  // A header that lacks a cell for row names disagrees.
  const double one_row = 1 / static_cast<double>(std::max<std::size_t>(spaced.rows.size(), 2) - 1);
  if (merit(spaced) + one_row < merit(best)) return false;
  const auto holds_quote = [&](const std::string& cell) {
    return cell.find('"') != std::string::npos ||
           (spaced.marks.single_quotes && cell.starts_with('\''));
  };
  if (spaced.usual_cells > best.usual_cells && rows_with(best, holds_quote) > 0 &&
      rows_with(spaced, holds_quote) == 0) {
    return true;
  }
  return merit(spaced) >= merit(best) && has_uncut_numbers(best) &&
         2 * rows_with(spaced, holds_separator) <= spaced.rows.size();
}

}  // namespace

Sample best_sample(const InputFile& file, const ReadOptions& options, const TableSchema& known) {
  const std::optional<char> declared = declared_separator(file);
  if (options.separator || declared) {
    Sample sample =
        sample_with_best_quotes(file, options.separator ? *options.separator : *declared);
    if (declared && !sample.rows.empty()) sample.rows.erase(sample.rows.begin());
    return sample;
  }
  Sample best;
  // Commas come last, as they are decimal marks too.
  for (const char separator : {'\t', ';', '|', ','}) {
    Sample sample = sample_with_best_quotes(file, separator);
    if (merit(sample) > merit(best) || (separator == ',' && merit(best) == 0)) {
      best = std::move(sample);
    }
  }
  const bool lone_text = known.features.size() == 1 && known.features[0].is_text();
  if (merit(best) == 0 && (lone_text || !best.failure.parts.empty())) return best;
  Sample spaced = sample_with_best_quotes(file, ' ');
  return merit(spaced) > 0.5 && (merit(best) == 0 || spaces_cut_better(best, spaced)) ? spaced
                                                                                      : best;
}

}  // namespace shardfit::io
