#include "io/table/categories.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <utility>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/rows/spellings.hpp"
#include "io/table/cells.hpp"
#include "io/table/oddities.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

bool looks_like_id(double distinct, double cells) {
  constexpr double kFewestOfAnId = 8;
  constexpr double kFewestOfFreeText = 30;
  return (distinct == cells && distinct >= kFewestOfAnId) ||
         (2 * distinct > cells && distinct >= kFewestOfFreeText);
}

bool has_fraction(const std::string& text) {
  const CellReadings readings = cell_readings(text);
  return readings.point.has_value() != readings.comma.has_value();
}

/// Categories that are legal but seldom meant.
Message doubt_about(const Field& field) {
  constexpr std::int64_t kFewestDates = 3;
  const std::vector<std::string>& categories = field.column.categories;
  const auto distinct = std::ssize(categories);
  const auto are_most = [&](auto test) {
    return 2 * std::ranges::count_if(categories, test) > distinct;
  };
  if (field.guessed && distinct >= kFewestDates && are_most(is_date)) {
    return say(
        "holds dates or times, such as {0}, and each of the {1} becomes a category that no "
        "later row has: leave it out with `drop {2}`, or keep it with `categorical {2}`",
        in_quotes(*std::ranges::find_if(categories, is_date)), distinct,
        column_argument(field.column));
  }
  if (field.guessed && field.stored == Stored::text && are_most(has_fraction)) {
    return say(
        "is stored as text, so its numbers are read as {} categories: store it as numbers, "
        "or say `categorical {}`",
        distinct, column_argument(field.column));
  }
  const std::string both = two_spellings(categories);
  return both.empty() ? Message()
                      : fmt::format("has both {}, which are read as two categories", both);
}

/// Empty if the column has the base level that was asked for.
Message choose_base_level(Field& field) {
  TableColumn& column = field.column;
  if (field.base_level.empty()) return {};
  const auto found = std::ranges::find(column.categories, field.base_level);
  column.base_level = found != column.categories.end()
                          ? found - column.categories.begin()
                          : Spellings(column.categories).find(field.base_level);
  if (column.base_level >= 0) return {};
  constexpr std::size_t kMostShown = 12;
  std::vector<std::string> shown;
  for (const std::string& category : column.categories) {
    if (shown.size() < kMostShown) shown.push_back(in_quotes(category));
  }
  return say("has no category {} for `base-level`, only {}{}", in_quotes(field.base_level),
             fmt::join(shown, ", "), shown.size() < column.categories.size() ? ", ..." : "");
}

}  // namespace

void settle_categories(Reading& reading, Field& field, const Dictionary& found, double filled,
                       Problems& problems) {
  const std::string subject =
      fmt::format("{}: {} ", reading.files.name(), column_phrase(field.column));
  const std::string argument = column_argument(field.column);
  if (!field.has_categories()) {
    if (field.base_level.empty()) return;
    problems.add(
        field,
        subject + (field.column.hashed
                       ? say("is hashed, so it has no `base-level`")
                       : say("holds numbers: for a `base-level`, say `categorical {}`", argument)));
    return;
  }
  std::vector<std::string> texts = unite_texts(reading.world, found.texts(), kMostCategories);
  const auto distinct = std::ssize(texts);
  if (field.role == Role::target) {
    if (distinct <= kMostCategories) return;
    problems.add(field, subject + say("has more than the limit of {} distinct labels: is this the "
                                      "`target`?",
                                      kMostCategories));
  } else if (distinct == 0) {
    problems.add(field, subject + say("has no value in the rows that are kept: see `missing`"),
                 {"drop", argument});
  } else if (distinct > kMostCategories) {
    problems.add(field,
                 subject + say("has more than the limit of {0} categories: say `hash {1}`, or "
                               "leave it out with `drop {1}`",
                               kMostCategories, argument),
                 {"hash", argument});
  } else if (field.guessed && looks_like_id(static_cast<double>(distinct), filled)) {
    problems.add(field,
                 subject + say("has {0} different texts in {1} rows, such as {2}, as an id or a "
                               "date would: leave it out with `drop {3}`, or keep it with "
                               "`categorical {3}` or `hash {3}`",
                               distinct, filled, in_quotes(texts[0]), argument),
                 {"drop", argument});
  } else {
    field.column.categories = std::move(texts);
    if (const Message doubt = doubt_about(field); !doubt.parts.empty()) {
      reading.warnings.push_back(subject + doubt);
    }
    if (const Message fault = choose_base_level(field); !fault.parts.empty()) {
      problems.add(field, subject + fault);
    }
  }
}

void give_first_levels(Reading& reading, TablePlan& plan) {
  const ReadOptions& options = reading.options;
  const bool asked = std::ranges::count(options.base_levels, "first") > 0;
  if (!asked && !options.full_rank) return;
  bool has_constant = options.intercept;
  for (Field& field : plan.fields) {
    TableColumn& column = field.column;
    if (field.role != Role::feature || column.categories.empty() || column.base_level >= 0)
      continue;
    if (!std::exchange(has_constant, true)) {
      if (!asked) continue;
      reading.warnings.push_back(
          say("{}: with `intercept false`, `base-level first` fixes the effect of {} in {} at 0",
              reading.files.name(), in_quotes(column.categories[0]), column_phrase(column)));
    }
    column.base_level = 0;
  }
}

}  // namespace shardfit::io
