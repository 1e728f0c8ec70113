#include "io/table/oddities.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <regex>

#include "io/files/text.hpp"
#include "io/rows/spellings.hpp"
#include "messages/message.hpp"
#include "mpi/process_lock.hpp"

namespace shardfit::io {
namespace {

bool is_among(const std::string& word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

/// What a category says of its rows.
enum class Summing {
  no,
  if_last,   ///< "Average" is also a grade.
  if_alone,  ///< Where many rows are "Total", it is a category that was meant.
  yes,
};

Summing summing_of(const std::string& category, const std::vector<std::string>& categories) {
  constexpr std::size_t kLongestLabel = 40;
  if (category.size() > kLongestLabel) return Summing::no;
  std::string word = loose_name(category);
  std::erase(word, ':');
  if (is_among(word, {"subtotal", "zwischensumme", "soustotal", "小計", "小计"}))
    return Summing::yes;
  // A spreadsheet labels the subtotal of "east" as "east Total".
  const std::size_t space = category.rfind(' ');
  if (space != std::string::npos && folded(category.substr(space + 1)) == "total" &&
      std::ranges::binary_search(categories, category.substr(0, space))) {
    return Summing::yes;
  }
  if (is_among(word, {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "insgesamt",
                      "gesamtergebnis", "totaal", "totale", "итого", "合計", "合计", "总计"})) {
    return Summing::if_alone;
  }
  return is_among(word, {"average", "avg", "mean", "all", "overall"}) ? Summing::if_last
                                                                      : Summing::no;
}

/// The rows, of all ranks, that pass a test.
struct Sighting {
  std::int64_t count = 0;
  std::int64_t last_row = -1;
  std::string place{};  ///< Of the first.
};

template <class Test>
Sighting find_rows(const Communicator& world, ColumnSource& source, const TablePlan& plan,
                   std::size_t k, std::int64_t first_row, Test test) {
  Sighting own;
  const Field* const only = &plan.fields[k];
  world.agree([&] {
    for (Scan scan(source, plan, [only](const Field& field) { return &field == only; });
         scan.next();) {
      for (std::int64_t row = 0; row < scan.rows(); ++row) {
        const std::int64_t number = first_row + scan.rows_before() + row;
        if (!test(number, scan[k].text(row))) continue;
        if (own.count++ == 0) own.place = scan.place(row);
        own.last_row = number;
      }
    }
  });
  return {world.sum(own.count), world.max(own.last_row), first_text(world, own.place)};
}

/// Whether this rank's last row holds, in at least half the columns of numbers, the sum of all
/// other rows.
bool last_row_is_sum(const TablePlan& plan, const std::vector<Tally>& tallies,
                     const std::vector<Census>& censuses) {
  constexpr double kFewestRows = 6;
  constexpr double kRounding = 1e-3;  // A spreadsheet sums digits that it does not show.
  int columns = 0;
  int sums = 0;
  for (std::size_t k = 0; k < tallies.size(); ++k) {
    const Field& field = plan.fields[k];
    if (field.content != Content::numbers) continue;
    const double last = cell_number(censuses[k].last_cell, field.decimal).value_or(0);
    const double others = tallies[k].sum(field.decimal) - last;
    const bool enough = tallies[k].numbers - tallies[k].zeros >= kFewestRows;
    ++columns;
    sums += enough && std::abs(others - last) < kRounding * std::abs(last) ? 1 : 0;
  }
  return sums > 0 && 2 * sums >= columns;
}

}  // namespace

bool is_date(const std::string& text) {
  constexpr std::size_t kLongestDate = 48;
  const std::regex& date = made_once([] {
    const std::string pattern = fmt::format(
        "({weekday},? )?({year}{mark}{month}{mark}{day}|{day}{mark}{day}{mark}{any_year}|"
        "{year}[-/](0[1-9]|1[0-2])|{month}/{year}|{year}(-w[0-5]\\d|[- ]?q[1-4])|q[1-4][- ]{year}|"
        "{day}(st|nd|rd|th)?\\.?[-/ ]?{name}([-/ ,]*{any_year})?|"
        "{name}[-/ ]({day}(st|nd|rd|th)?,? )?{any_year}|{name} {day}|{year}[-/ ]{name}[-/ ]{day}|"
        "{year}年{month}月({day}日)?)(,?[ t]{time})?|{time}",
        fmt::arg("weekday", "(mon|tue|wed|thu|fri|sat|sun)[a-z]*"),
        fmt::arg("year", "(1[6-9]|2[01])\\d\\d"), fmt::arg("any_year", "(1[6-9]|2[01])?\\d\\d"),
        fmt::arg("month", "(0?[1-9]|1[0-2])"), fmt::arg("day", "(0?[1-9]|[12]\\d|3[01])"),
        fmt::arg("mark", "([-/]|\\. ?)"),
        fmt::arg("name",
                 "(jan(uary?)?|feb(ruary?)?|mar(ch)?|apr(il)?|ma[iy]|ju[nl][eiy]?|aug(ust)?|"
                 "sep(t|tember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?)\\.?"),
        fmt::arg("time",
                 "[0-2]?\\d:[0-5]\\d(:[0-6]\\d([.,]\\d+)?)?( ?[ap]m)?( ?(z|utc|gmt))?"
                 "( ?[-+]\\d\\d(:?\\d\\d)?)?"));
    return std::regex(pattern, std::regex::nosubs);
  });
  return text.size() <= kLongestDate && std::regex_match(folded(text), date);
}

void warn_of_totals(Reading& reading, ColumnSource& source, const TablePlan& plan,
                    const std::vector<Tally>& tallies, const std::vector<Census>& censuses,
                    std::int64_t own_rows) {
  constexpr std::int64_t kClosingRows = 3;
  const Communicator& world = reading.world;
  const std::int64_t first_row = world.sum_below(own_rows);
  const std::int64_t rows = world.sum(own_rows);
  const auto warn = [&](const Sighting& found, const std::string& what) {
    reading.warnings.emplace_back(fmt::format(
        "{}: {}, but is read as data: if it sums up others, delete it", found.place, what));
  };
  for (std::size_t k = 0; k < plan.fields.size(); ++k) {
    const TableColumn& column = plan.fields[k].column;
    for (const std::string& category : column.categories) {
      const Summing summing = summing_of(category, column.categories);
      if (summing == Summing::no) continue;
      const Sighting found =
          find_rows(world, source, plan, k, first_row,
                    [&](auto, std::string_view cell) { return cell == category; });
      const bool closing = summing == Summing::if_alone || found.last_row + kClosingRows >= rows;
      if (found.count == 0 || (summing != Summing::yes && (found.count > 1 || !closing))) continue;
      warn(found, fmt::format("the row has {} in {}", in_quotes(category), column_phrase(column)));
      return;
    }
  }
  const bool has_last_row = own_rows > 0 && first_row + own_rows == rows;
  if (world.any(has_last_row && last_row_is_sum(plan, tallies, censuses))) {
    warn(find_rows(world, source, plan, 0, first_row,
                   [&](std::int64_t row, auto) { return row == rows - 1; }),
         "the last row holds its columns' totals");
  }
}

void warn_of_row_numbers(Reading& reading, const TablePlan& plan, std::int64_t total_rows) {
  constexpr std::int64_t kFewestRows = 10;
  const bool several = std::ranges::count(plan.fields, Role::feature, &Field::role) > 1;
  for (const Field& field : plan.fields) {
    if (field.role != Role::feature || field.content != Content::numbers || !field.guessed)
      continue;
    const TableColumn& column = field.column;
    // The rows' numbers, from 0 or from 1, have this mean in any order.
    const bool counts_rows = column.position == 0 && several && total_rows >= kFewestRows &&
                             std::abs(2 * column.mean - static_cast<double>(total_rows)) == 1;
    if (counts_rows ||
        is_among(loose_name(column.name), {"id", "unnamed:0", "rownames", "rowname", "rowid",
                                           "rownumber", "rownum", "indexlevel0"})) {
      reading.warnings.push_back(
          say("{}: {} is used as a feature; if it only numbers the rows, add `drop {}`",
              reading.files.name(), column_phrase(column), column_argument(column)));
    }
  }
}

}  // namespace shardfit::io
