#include "io/csv/header.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <string_view>

#include "io/rows/column_names.hpp"
#include "io/table/cells.hpp"

namespace shardfit::io {
namespace {

/// How the cells of the first row compare with their columns.
struct Evidence {
  int words_over_numbers = 0;
  std::vector<double> numbers_over_numbers;
  int words_that_recur = 0;
  int new_words = 0;
  int new_words_over_categories = 0;  ///< In columns whose other words do recur.
};

void weigh_column(std::string_view cell, std::size_t column, std::span<const SampleRow> body,
                  Evidence& evidence) {
  std::size_t numbers = 0;
  std::size_t words = 0;
  std::set<std::string_view> distinct;
  for (const SampleRow& row : body) {
    if (column >= row.cells.size() || is_missing_number(row.cells[column])) continue;
    if (cell_readings(row.cells[column]).is_number()) {
      ++numbers;
    } else {
      ++words;
      distinct.insert(row.cells[column]);
    }
  }
  const CellReadings readings = cell_readings(cell);
  if (readings.is_number()) {
    evidence.numbers_over_numbers.push_back(readings.point.value_or(readings.comma.value_or(0)));
  } else if (numbers > words) {
    ++evidence.words_over_numbers;
  } else if (distinct.contains(cell)) {
    ++evidence.words_that_recur;
  } else {
    ++evidence.new_words;
    evidence.new_words_over_categories += words > 4 * distinct.size() ? 1 : 0;
  }
}

constexpr std::size_t kConvincingRun = 4;

/// Whether numbers count up as names do. A short run of small ones is as likely to be data.
bool counts_up(const std::vector<double>& numbers) {
  constexpr double kEarliestYear = 1000;
  const auto breaks_run = [](double one, double next) { return next != one + 1; };
  return numbers.size() >= 2 && (numbers.size() >= kConvincingRun || numbers[0] >= kEarliestYear) &&
         std::ranges::adjacent_find(numbers, breaks_run) == numbers.end();
}

/// Whether the row repeats names from the options or from the known table.
bool has_known_names(const SampleRow& row, const ReadOptions& options, const TableSchema& known) {
  const NameFinder position_of(row.cells);
  const auto in_row = [&](const std::string& name) { return position_of(name) >= 0; };
  const auto word_in_row = [&](const std::string& name) {
    return !name.empty() && !cell_readings(name).is_number() && in_row(name);
  };
  for (const std::string* word : {&options.target, &options.weight, &options.offset,
                                  &options.exposure, &options.fold_column}) {
    if (word_in_row(*word)) return true;
  }
  if (!known.header) return false;
  const std::size_t words = std::ranges::count_if(known.names, word_in_row);
  const std::size_t found = std::ranges::count_if(known.names, in_row);
  return (words > 0 && 2 * found > std::min(row.cells.size(), known.names.size())) ||
         row.cells == known.names;
}

bool has_known_category(const SampleRow& row, const TableSchema& known) {
  const std::set<std::string_view> cells(row.cells.begin(), row.cells.end());
  return std::ranges::any_of(known.features, [&](const TableColumn& column) {
    return std::ranges::any_of(column.categories, [&](auto& name) { return cells.contains(name); });
  });
}

std::optional<double> number_at(const SampleRow& row, std::size_t column) {
  if (column >= row.cells.size()) return std::nullopt;
  const CellReadings readings = cell_readings(row.cells[column]);
  return readings.point ? readings.point : readings.comma;
}

/// How far a number lies outside those of a column, in widths of their range.
double distance_outside(double number, std::size_t column, std::span<const SampleRow> body) {
  double least = INFINITY;
  double most = -least;
  for (const SampleRow& row : body) {
    const std::optional<double> other = number_at(row, column);
    if (!other) continue;
    least = std::min(least, *other);
    most = std::max(most, *other);
  }
  const double outside = std::max(least - number, number - most);
  return outside > 0 && most >= least ? outside / (most - least) : 0;
}

/// Whether the row's numbers rise or fall by one step.
bool has_even_steps(const SampleRow& row) {
  constexpr double kRounding = 1e-6;
  std::vector<double> numbers;
  for (std::size_t column = 0; column < row.cells.size(); ++column) {
    if (const std::optional<double> number = number_at(row, column)) numbers.push_back(*number);
  }
  if (numbers.size() < 3) return counts_up(numbers);
  const double step = numbers[1] - numbers[0];
  const auto uneven = [&](double one, double next) {
    return std::abs(next - one - step) >= kRounding * std::abs(step);
  };
  return std::ranges::adjacent_find(numbers, uneven) == numbers.end();
}

}  // namespace

bool numbers_may_be_names(const SampleRow& first, std::span<const SampleRow> body) {
  constexpr std::size_t kFewestRows = 8;
  if (body.empty()) return false;
  std::set<double> distinct;
  std::size_t numbers = 0;
  std::size_t outside = 0;
  std::size_t far_outside = 0;
  for (std::size_t column = 0; column < first.cells.size(); ++column) {
    const std::optional<double> number = number_at(first, column);
    if (!number) continue;
    const double distance = distance_outside(*number, column, body);
    distinct.insert(*number);
    ++numbers;
    outside += distance > 0 ? 1 : 0;
    far_outside += distance > 1 ? 1 : 0;
  }
  if (numbers < 2 || distinct.size() < numbers) return false;
  if (has_even_steps(first) && !has_even_steps(body[0])) {
    return outside > 1 || numbers > kConvincingRun;
  }
  return body.size() >= kFewestRows && 2 * far_outside > numbers;
}

bool is_header(const SampleRow& first, std::span<const SampleRow> body, const ReadOptions& options,
               const TableSchema& known) {
  if (has_known_names(first, options, known)) return true;
  Evidence evidence;
  for (std::size_t column = 0; column < first.cells.size(); ++column) {
    const std::string& cell = first.cells[column];
    if (!is_missing_number(cell)) weigh_column(cell, column, body, evidence);
  }
  const std::vector<double>& numbers = evidence.numbers_over_numbers;
  const bool words_fit = evidence.words_that_recur > evidence.new_words;

  if (evidence.words_over_numbers > 0) {
    // Otherwise it is a row with a stray word, which the reader will point out.
    return counts_up(numbers) || (evidence.words_over_numbers >= std::ssize(numbers) &&
                                  (evidence.words_over_numbers > 1 || !words_fit));
  }
  if (numbers.empty()) {
    return evidence.new_words > evidence.words_that_recur && !has_known_category(first, known);
  }
  // Names that are numbers: years beside a named column, or the 0, 1, 2, ... of pandas.
  return counts_up(numbers) && evidence.words_that_recur == 0 &&
         (evidence.new_words_over_categories > 0 || (numbers[0] == 0 && !body.empty()));
}

}  // namespace shardfit::io
