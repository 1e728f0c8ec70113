#include "io/table/survey.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <exception>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/table/cells.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// What the cells of a field hold. All are doubles, to be summed over the ranks in one call.
struct Tally {
  double numbers = 0;
  double words = 0;
  double dashes = 0;  ///< Missing among numbers, a word among words.
  double need_point = 0;
  double need_comma = 0;
  double grouped_or_point = 0;  ///< Like 1.234.
  double grouped_or_comma = 0;  ///< Like 1,234.
  double sum_with_point = 0;
  double sum_with_comma = 0;

  [[nodiscard]] double filled() const { return numbers + words + dashes; }

  void add(std::string_view cell) {
    if (is_missing_number(cell)) {
      dashes += is_missing(cell) ? 0 : 1;
      return;
    }
    const CellReadings readings = cell_readings(cell);
    ++(readings.is_number() ? numbers : words);
    if (readings.point.has_value() != readings.comma.has_value()) {
      ++(readings.point ? need_point : need_comma);
    } else if (readings.is_ambiguous()) {
      ++(cell.find('.') != std::string_view::npos ? grouped_or_point : grouped_or_comma);
    }
    sum_with_point += readings.point.value_or(0);
    sum_with_comma += readings.comma.value_or(0);
  }
};

class TableSurvey {
 public:
  TableSurvey(Reading& reading, TablePlan& plan, TableRows& rows)
      : reading_(reading), world_(reading.world), plan_(plan), rows_(rows) {}

  std::int64_t run() {
    count_cells();
    if (world_.sum(own_rows_) == 0) {
      throw InputError(reading_.files.name() + ": there are no rows of data");
    }
    if (world_.any(rows_.met_legacy_text())) {
      warn(say("is not UTF-8, and is read as Windows-1252; if that is wrong, give `encoding`"));
    }
    settle_contents();
    settle_decimal_marks();
    if (!reading_.model) {
      drop_empty_features();
      collect_categories();
    }
    rows_.rewind();
    return own_rows_;
  }

 private:
  void warn(const Message& text) {
    reading_.warnings.push_back(reading_.files.name() + ": " + text);
  }

  /// Ranks start in the middle of files, on the guess that no quoted cell holds a line end. The
  /// rank that has the first such cell did start well, and sees it; then all start over.
  void count_cells() {
    const auto count = [&] {
      tallies_.assign(plan_.fields.size(), {});
      own_rows_ = 0;
      for (rows_.rewind(); rows_.next(); ++own_rows_) {
        for (std::size_t k = 0; k < tallies_.size(); ++k) tallies_[k].add(rows_.cell(k));
      }
    };
    std::exception_ptr failure;
    try {
      count();
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    const bool again = world_.size() > 1 && world_.any(rows_.met_long_record());
    world_.agree([&] {
      if (again) {
        rows_.read_from_front();
        count();
      } else if (failure) {
        std::rethrow_exception(failure);
      }
    });
    world_.sum_in_place(std::span(reinterpret_cast<double*>(tallies_.data()),
                                  tallies_.size() * (sizeof(Tally) / sizeof(double))));
  }

  void settle_contents() {
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Tally& tally = tallies_[k];
      Field& field = plan_.fields[k];
      if (field.role != Role::feature && tally.filled() == 0 && !reading_.options.predicting) {
        throw refusal("{}: {} has no values: choose another with `{}`", reading_.files.name(),
                      column_phrase(field.column),
                      field.role == Role::target ? "target" : "weight");
      }
      if (field.content != Content::unknown) continue;
      field.guessed = true;
      // A word among numbers is a slip, for the reader to point out.
      const bool text = tally.words + tally.dashes > 0 && tally.words >= tally.numbers;
      field.content = text ? Content::text : Content::numbers;
      const std::string name = loose_name(field.column.name);
      if (text && tally.numbers > 0) {
        warn(fmt::format("{} has {} numbers among {} words, and all are read as text",
                         column_phrase(field.column), tally.numbers, tally.words));
      } else if (!text && field.role == Role::feature && (name == "id" || name == "unnamed:0")) {
        warn(say("{} is used as a feature; if it only numbers the rows, add `drop {}`",
                 column_phrase(field.column), column_argument(field.column)));
      }
    }
  }

  /// A column's own numbers decide its mark; failing that, those of the other columns.
  void settle_decimal_marks() {
    Tally all;
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      if (plan_.fields[k].content != Content::numbers) continue;
      all.need_point += tallies_[k].need_point;
      all.need_comma += tallies_[k].need_comma;
    }
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Tally& own = tallies_[k];
      Field& field = plan_.fields[k];
      if (field.content != Content::numbers) continue;
      if (reading_.options.decimal) {
        field.decimal = *reading_.options.decimal;
      } else if (own.need_point + own.need_comma > 0) {
        field.decimal = own.need_comma > own.need_point ? ',' : '.';
      } else if ((all.need_point > 0) != (all.need_comma > 0)) {
        field.decimal = all.need_comma > 0 ? ',' : '.';
      } else if (own.grouped_or_comma > 0 ||
                 (own.grouped_or_point > 0 &&
                  (plan_.first.separator == ';' || all.need_comma > 0))) {
        refuse_ambiguous_number(k);
      }
      if (field.of_model || own.numbers == 0) continue;
      const double sum = field.decimal == '.' ? own.sum_with_point : own.sum_with_comma;
      field.column.mean = std::isfinite(sum) ? sum / own.numbers : 0;
    }
  }

  void refuse_ambiguous_number(std::size_t field) {
    world_.agree([&] {
      for (rows_.rewind(); rows_.next();) {
        const CellReadings readings = cell_readings(rows_.cell(field));
        if (!readings.is_ambiguous()) continue;
        rows_.refuse(field, say("{} is {} with `decimal point` and {} with "
                                "`decimal comma`, and the file does not tell which",
                                in_quotes(rows_.cell(field)), readings.point.value_or(0),
                                readings.comma.value_or(0)));
      }
    });
  }

  void collect_categories() {
    std::vector<std::size_t> text_fields;
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Field& field = plan_.fields[k];
      if (field.role == Role::feature && field.content == Content::text) text_fields.push_back(k);
    }
    if (text_fields.empty()) return;
    std::vector<Dictionary> found(tallies_.size());
    world_.agree([&] {
      for (rows_.rewind(); rows_.next();) {
        if (is_left_out(reading_, plan_, rows_)) continue;
        for (const std::size_t k : text_fields) {
          const std::string_view cell = rows_.cell(k);
          if (!is_missing(cell) && found[k].size() <= kMostCategories) found[k].add(cell);
        }
      }
    });
    for (const std::size_t k : text_fields) {
      plan_.fields[k].column.categories = unite_texts(world_, found[k].texts(), kMostCategories);
      check_categories(k);
    }
  }

  void check_categories(std::size_t field) {
    constexpr double kFewestOfAnId = 8;
    constexpr double kFewestOfFreeText = 30;
    const TableColumn& column = plan_.fields[field].column;
    const auto refuse = [&](const Message& cause) {
      throw InputError(fmt::format("{}: {} ", reading_.files.name(), column_phrase(column)) +
                       cause);
    };
    const auto distinct = static_cast<double>(column.categories.size());
    const double cells = tallies_[field].filled();
    if (distinct == 0)
      refuse(say("has no value in the rows that are kept: see `missing` and `drop`"));
    if (distinct > kMostCategories) {
      refuse(say("has more than the limit of {} categories: leave it out with `drop {}`",
                 kMostCategories, column_argument(column)));
    }
    if (plan_.fields[field].guessed && ((distinct == cells && distinct >= kFewestOfAnId) ||
                                        (2 * distinct > cells && distinct >= kFewestOfFreeText))) {
      refuse(
          say("has {0} different texts in {1} rows, such as {2}, as an id or a date "
              "would: leave it out with `drop {3}`, or keep it with `categorical {3}`",
              distinct, cells, in_quotes(column.categories[0]), column_argument(column)));
    }
    if (const std::string both = two_spellings(column.categories); !both.empty()) {
      warn(fmt::format("{} has both {}, which are read as two categories", column_phrase(column),
                       both));
    }
  }

  void drop_empty_features() {
    std::size_t kept = 0;
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Field field = plan_.fields[k];
      if (field.role == Role::feature && tallies_[k].filled() == 0) {
        warn(column_phrase(field.column) + " has no values, and is left out");
        continue;
      }
      plan_.fields[kept] = field;
      tallies_[kept++] = tallies_[k];
    }
    plan_.fields.resize(kept);
    tallies_.resize(kept);
  }

  Reading& reading_;
  const Communicator& world_;
  TablePlan& plan_;
  TableRows& rows_;
  std::vector<Tally> tallies_;
  std::int64_t own_rows_ = 0;
};

}  // namespace

std::int64_t survey_table(Reading& reading, TablePlan& plan, TableRows& rows) {
  return TableSurvey(reading, plan, rows).run();
}

bool lacks_value(const Field& field, std::string_view cell) {
  return field.content == Content::text ? is_missing(cell) : is_missing_number(cell);
}

bool is_left_out(const Reading& reading, const TablePlan& plan, const TableRows& rows) {
  if (plan.missing == Missing::error) return false;
  for (std::size_t k = 0; k < plan.fields.size(); ++k) {
    const Field& field = plan.fields[k];
    const bool needed =
        field.role == Role::feature ? plan.missing == Missing::drop : !reading.options.predicting;
    if (needed && lacks_value(field, rows.cell(k))) return true;
  }
  return false;
}

}  // namespace shardfit::io
