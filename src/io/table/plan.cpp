#include "io/table/plan.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "io/files/text.hpp"
#include "io/table/cells.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

Message listed_names(const Dialect& dialect) {
  constexpr std::size_t kMostShown = 12;
  if (dialect.header.empty()) {
    return say("it has {} columns and no header (see `header`)", dialect.width);
  }
  std::vector<std::string> shown;
  for (std::size_t k = 0; k < std::min(dialect.names.size(), kMostShown); ++k) {
    shown.push_back(in_quotes(dialect.names[k]));
  }
  return fmt::format("its columns are {}{}", fmt::join(shown, ", "),
                     shown.size() < dialect.names.size() ? ", ..." : "");
}

/// Finds the columns that options name in the first file.
class ColumnChooser {
 public:
  ColumnChooser(const Dialect& dialect, const std::string& file)
      : dialect_(dialect), file_(file), position_of_(dialect.names) {}

  /// -1 if the option was not given.
  [[nodiscard]] std::int64_t one(const char* option, const std::string& word) const {
    if (word.empty()) return -1;
    const std::int64_t named = position_of_(normalized(word));
    const std::int64_t number = parse_whole<std::int64_t>(word).value_or(0);
    if (named >= 0 && (number == 0 || dialect_.names[named] == word)) return named;
    if (number >= 1 && number <= dialect_.width) return number - 1;
    throw InputError(say("`{}`: {} has no column {}; ", option, file_, in_quotes(word)) +
                     listed_names(dialect_));
  }

  [[nodiscard]] std::set<std::int64_t> all(const char* option,
                                           const std::vector<std::string>& words) const {
    std::set<std::int64_t> positions;
    for (const std::string& word : words) positions.insert(one(option, word));
    return positions;
  }

 private:
  const Dialect& dialect_;
  const std::string& file_;
  NameFinder position_of_;
};

Field field_at(const Dialect& dialect, std::int64_t position, Role role, Content content) {
  return {{dialect.names[position], position}, role, content};
}

Content target_content(const Reading& reading, bool categorical) {
  if (reading.objection_to_text_labels() != nullptr) return Content::numbers;
  return categorical || reading.expects_text_labels() ? Content::text : Content::unknown;
}

void plan_like_model(const Reading& reading, const ColumnChooser& choose, TablePlan& plan) {
  const TableSchema& table = plan.table;
  for (const TableColumn& column : table.features) {
    const Content content = column.categories.empty() ? Content::numbers : Content::text;
    plan.fields.push_back({column, Role::feature, content, true});
  }
  const Content content = target_content(reading, false);
  if (const std::int64_t target = choose.one("target", reading.options.target); target >= 0) {
    plan.fields.push_back(field_at(plan.first, target, Role::target, content));
  } else if (table.target >= 0) {
    plan.fields.push_back({{table.names[table.target], table.target}, Role::target, content, true});
  }
}

void plan_afresh(Reading& reading, const ColumnChooser& choose, TablePlan& plan) {
  const ReadOptions& options = reading.options;
  const Dialect& first = plan.first;
  TableSchema& table = plan.table;
  table.names = first.names;
  table.header = !first.header.empty();
  table.target = choose.one("target", options.target);
  table.weight = choose.one("weight", options.weight);
  const std::set dropped = choose.all("drop", options.drop);
  const std::set categorical = choose.all("categorical", options.categorical);
  if (dropped.contains(table.target) || dropped.contains(table.weight) ||
      (table.target >= 0 && table.target == table.weight)) {
    throw refusal("`target`, `weight` and `drop` must name different columns");
  }

  const auto is_number = [](const std::string& name) { return cell_readings(name).is_number(); };
  if (!options.header && std::ranges::any_of(first.header, is_number)) {
    reading.warnings.push_back(
        reading.files.name() +
        say(": the first row is read as names, though it holds numbers; if it "
            "is data, say `header no`"));
  }

  std::vector<std::int64_t> free;
  for (std::int64_t position = 0; position < first.width; ++position) {
    if (position == table.target || position == table.weight || dropped.contains(position)) {
      continue;
    }
    if (position == 0 && table.header && first.header[0].empty() && !categorical.contains(0)) {
      reading.warnings.push_back(reading.files.name() +
                                 ": the first column has no name, so it is left out as row names");
      continue;
    }
    free.push_back(position);
  }
  const bool only_features =
      reading.model && options.predicting && std::ssize(free) == reading.model->columns;
  if (table.target < 0 && !only_features && !free.empty()) {
    table.target = free.back();
    free.pop_back();
  }
  if (free.empty()) {
    throw InputError(fmt::format("{}: no column is left as a feature; ", reading.files.name()) +
                     listed_names(first));
  }
  if (reading.model && std::ssize(free) != reading.model->columns) {
    throw refusal("{}: has {} columns of features, but the model takes {}", reading.files.name(),
                  free.size(), reading.model->columns);
  }

  for (const std::int64_t position : free) {
    const Content asked = categorical.contains(position) ? Content::text : Content::unknown;
    plan.fields.push_back(
        field_at(first, position, Role::feature, reading.model ? Content::numbers : asked));
  }
  if (table.target < 0) return;
  plan.fields.push_back(field_at(first, table.target, Role::target,
                                 target_content(reading, categorical.contains(table.target))));
}

bool is_unnamed(const TableColumn& column) {
  return column.name == fmt::format("column {}", column.position + 1);
}

}  // namespace

TablePlan plan_table(Reading& reading) {
  const ReadOptions& options = reading.options;
  const InputFile& file = reading.files.all()[0];
  TablePlan plan;
  if (reading.model) plan.table = reading.model->table;
  plan.first = find_dialect(file, options, plan.table);
  const bool fill = options.predicting && plan.table.fill_missing;
  plan.missing = options.missing.value_or(fill ? Missing::mean : Missing::error);
  if (plan.first.title_rows > 0) {
    reading.warnings.push_back(fmt::format("{}: rows of text above the table are skipped: {}",
                                           file.name, plan.first.title_rows));
  }

  const ColumnChooser choose(plan.first, file.name);
  if (plan.table.features.empty()) {
    plan_afresh(reading, choose, plan);
  } else {
    plan_like_model(reading, choose, plan);
  }
  if (!options.predicting && !options.weight.empty()) {
    plan.fields.push_back(
        field_at(plan.first, choose.one("weight", options.weight), Role::weight, Content::numbers));
  }
  return plan;
}

std::vector<std::int64_t> TablePlan::locate(const InputFile& file, const Dialect& dialect,
                                            bool target_optional) const {
  const NameFinder position_of(dialect.names);
  const auto by_name = [&](const Field& field) {
    const std::int64_t cell = position_of(field.column.name);
    if (cell >= 0 || (field.role == Role::target && target_optional)) return cell;
    throw InputError(fmt::format("{}: has no {}; ", file.name, column_phrase(field.column)) +
                     listed_names(dialect));
  };
  // Without names, a file has all columns, all but the target, or just the features.
  const auto by_position = [&](const Field& field) -> std::int64_t {
    const std::int64_t position = field.column.position;
    const std::int64_t width = field.of_model ? std::ssize(table.names) : first.width;
    if (dialect.width == width) return position;
    if (field.of_model && target_optional) {
      const bool one_less = dialect.width == width - 1;
      if (one_less || dialect.width == std::ssize(table.features)) {
        if (field.role == Role::target) return -1;
        return one_less ? position - (position > table.target ? 1 : 0) : &field - fields.data();
      }
    }
    throw refusal("{}: has {} columns where {} are expected, and no names to match", file.name,
                  dialect.width, width);
  };

  std::vector<std::int64_t> cells;
  for (const Field& field : fields) {
    const bool named = field.of_model ? table.header : !first.header.empty();
    cells.push_back(named && !dialect.header.empty() ? by_name(field) : by_position(field));
  }
  std::vector<std::int64_t> sorted = cells;
  std::ranges::sort(sorted);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
    throw refusal("{}: the column {} would be read for two purposes", file.name,
                  in_quotes(dialect.names[*twice]));
  }
  return cells;
}

std::string column_phrase(const TableColumn& column) {
  return is_unnamed(column) ? column.name : fmt::format("column {}", in_quotes(column.name));
}

std::string column_argument(const TableColumn& column) {
  const bool plain = std::ranges::all_of(column.name, [](char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') || letter == '_' ||
           (letter >= '0' && letter <= '9');
  });
  return plain ? column.name : std::to_string(column.position + 1);
}

}  // namespace shardfit::io
