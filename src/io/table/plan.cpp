#include "io/table/plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/rows/column_names.hpp"
#include "io/table/cells.hpp"
#include "io/table/matrix_model.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// A role that one column has: the option that gives it, and where a schema keeps it.
struct RoleSetting {
  Role role;
  const char* option;
  std::string ReadOptions::*word;
  std::int64_t TableSchema::*position;
};

constexpr std::array kRoleSettings{
    RoleSetting{Role::target, "target", &ReadOptions::target, &TableSchema::target},
    RoleSetting{Role::weight, "weight", &ReadOptions::weight, &TableSchema::weight},
    RoleSetting{Role::offset, "offset", &ReadOptions::offset, &TableSchema::offset},
    RoleSetting{Role::exposure, "exposure", &ReadOptions::exposure, &TableSchema::exposure},
    RoleSetting{Role::fold, "fold-column", &ReadOptions::fold_column, &TableSchema::fold}};

bool has_missing_mark(const std::vector<std::string>& texts) {
  return std::ranges::any_of(texts, [](const std::string& text) { return is_missing(text); });
}

std::vector<std::string> names_with_apart(const Heading& heading) {
  std::vector<std::string> header = heading.header;
  header.resize(heading.width());
  for (const auto& [role, column] : heading.apart) {
    header.push_back(column.name.empty() ? option_of(role) : column.name);
  }
  return distinct_names(header, std::ssize(header));
}

class Planner {
 public:
  Planner(Reading& reading, const Heading& first)
      : reading_(reading),
        options_(reading.options),
        first_(first),
        names_(names_with_apart(first)),
        finder_({names_.begin(), names_.begin() + first.width()}) {}

  TablePlan run() {
    plan_.first = first_;
    plan_.predicting = options_.predicting;
    if (reading_.model) plan_.table = expected_table(reading_, first_);
    const bool fill = options_.predicting && plan_.table.fill_missing;
    plan_.missing = options_.missing.value_or(fill ? Missing::mean : Missing::error);
    if (plan_.table.features.empty()) {
      plan_afresh();
    } else {
      plan_like_model();
    }
    const std::vector<std::int64_t> positions = plan_.locate(first_);
    for (std::size_t k = 0; k < positions.size(); ++k) take_type(plan_.fields[k], positions[k]);
    return std::move(plan_);
  }

 private:
  [[noreturn]] void refuse_word(std::string_view option, const std::string& word) const {
    const bool for_offsets =
        option == option_of(Role::offset) || option == option_of(Role::exposure);
    const bool meant_rate = options_.predicting && for_offsets && parse_whole<double>(word);
    throw InputError(
        say("`{}`: {} has no column {}; ", option, first_.file, in_quotes(word)) +
        listed_names(first_) +
        (meant_rate ? say("; for an exposure of 1 or an offset of 0, say `rate`") : ""));
  }

  /// The column that the source or the options give a role; -1 for none.
  [[nodiscard]] std::int64_t chosen(const RoleSetting& setting) const {
    const std::string& word = options_.*setting.word;
    if (const auto apart = first_.apart.find(setting.role); apart != first_.apart.end()) {
      demand(word.empty(), "`{}` names a column, but its values are also given apart",
             setting.option);
      return first_.width() + std::distance(first_.apart.begin(), apart);
    }
    if (word.empty()) return -1;
    const std::int64_t position = finder_.one(word);
    if (position < 0) refuse_word(setting.option, word);
    return position;
  }

  /// Ranges and patterns pass over the columns that are `taken`.
  [[nodiscard]] std::set<std::int64_t> listed(const char* option,
                                              const std::vector<std::string>& words,
                                              const std::set<std::int64_t>& taken) const {
    std::set<std::int64_t> positions;
    for (const std::string& word : words) {
      if (const std::int64_t position = finder_.one(word); position >= 0) {
        positions.insert(position);
        continue;
      }
      const std::vector<std::int64_t> several = finder_.several(word);
      if (several.empty()) refuse_word(option, word);
      std::ranges::set_difference(several, taken, std::inserter(positions, positions.end()));
    }
    return positions;
  }

  Field& add_field(const std::string& name, std::int64_t position, Role role) {
    Field& field = plan_.fields.emplace_back(Field{{name, position}, role, Content::numbers});
    if (role == Role::fold) field.content = Content::text;
    if (role == Role::target && reading_.objection_to_text_labels() == nullptr) {
      field.content = reading_.expects_text_labels() ? Content::text : Content::unknown;
      field.marks_are_values = reading_.model && has_missing_mark(reading_.model->class_names);
    }
    return field;
  }

  [[nodiscard]] bool is_read(Role role) const {
    return !options_.predicting || (role != Role::weight && role != Role::fold);
  }

  void plan_like_model() {
    const TableSchema& table = plan_.table;
    for (const TableColumn& column : table.features) {
      plan_.fields.push_back({.column = column,
                              .content = column.is_text() ? Content::text : Content::numbers,
                              .of_model = true,
                              .marks_are_values = has_missing_mark(column.categories)});
    }
    // Offsets that are given now, of either kind, take the place of the model's.
    const bool new_offsets = !options_.offset.empty() || !options_.exposure.empty() ||
                             first_.apart.contains(Role::offset) ||
                             first_.apart.contains(Role::exposure) || options_.rate;
    for (const RoleSetting& setting : kRoleSettings) {
      if (!is_read(setting.role)) continue;
      const bool is_offset = setting.role == Role::offset || setting.role == Role::exposure;
      const bool remembered = setting.role == Role::target || (is_offset && !new_offsets);
      if (const std::int64_t position = chosen(setting); position >= 0) {
        const std::string& word = options_.*setting.word;
        if (is_offset && options_.predicting && parse_whole<int>(word) &&
            word != names_[position]) {
          plan_.check_offset_position(setting.role, position);
        }
        add_field(names_[position], position, setting.role);
      } else if (const std::int64_t known = table.*setting.position; known >= 0 && remembered) {
        add_field(table.names[known], known, setting.role).of_model = true;
      }
      if (is_offset && new_offsets && !options_.predicting) remember_for_new_model(setting);
    }
  }

  /// A fit that starts from a model keeps that one's schema, but for its offsets.
  void remember_for_new_model(const RoleSetting& setting) {
    if (!reading_.model || reading_.model->table.features.empty()) return;
    TableSchema& table = reading_.model->table;
    const std::int64_t position = chosen(setting);
    table.*setting.position = -1;
    if (position < 0) return;
    table.*setting.position =
        std::ranges::find(table.names, names_[position]) - table.names.begin();
    if (table.*setting.position == std::ssize(table.names)) table.names.push_back(names_[position]);
  }

  void plan_afresh() {
    TableSchema& table = plan_.table;
    table.names = names_;
    table.header = !first_.header.empty();
    table.fill_missing = plan_.missing != Missing::error;
    table.missing_category = plan_.missing == Missing::category;
    std::set<std::int64_t> taken;
    const auto take = [&](std::int64_t position, const char* option) {
      demand(position < 0 || taken.insert(position).second,
             "`{}` names {}, which has another use: options must name different columns", option,
             position < 0 ? "" : column_phrase({names_[position], position}));
    };
    for (const RoleSetting& setting : kRoleSettings) {
      take(table.*setting.position = chosen(setting), setting.option);
    }
    const std::set categorical = listed("categorical", options_.categorical, taken);
    for (const std::int64_t position : listed("drop", options_.drop, taken)) take(position, "drop");
    const std::set hashed = listed("hash", options_.hash, taken);

    for (const std::int64_t position : choose_features(taken, categorical)) {
      Field& field = add_field(names_[position], position, Role::feature);
      if (reading_.model) continue;
      field.column.hashed = hashed.contains(position);
      const bool text = field.column.hashed || categorical.contains(position);
      field.content = text ? Content::text : Content::unknown;
    }
    for (const RoleSetting& setting : kRoleSettings) {
      const std::int64_t position = table.*setting.position;
      if (position < 0 || !is_read(setting.role)) continue;
      Field& field = add_field(names_[position], position, setting.role);
      demand(!hashed.contains(position), "`hash` takes in {}, which is no feature: see `{}`",
             column_phrase(field.column), setting.option);
      if (field.content == Content::unknown && categorical.contains(position)) {
        field.content = Content::text;
      }
    }
    demand(hashed.empty() || (options_.hash_bits >= 1 && options_.hash_bits <= kMostHashBits),
           "`hash-bits` must be from 1 to {}, not {}", kMostHashBits, options_.hash_bits);
    if (reading_.model) return;
    for (const std::string& word : options_.base_levels) {
      if (word != "first") name_base_level(word);
    }
  }

  /// Also settles the default target.
  std::vector<std::int64_t> choose_features(const std::set<std::int64_t>& taken,
                                            const std::set<std::int64_t>& categorical) {
    const std::string& name = reading_.files.name();
    const std::optional<Schema>& model = reading_.model;
    std::vector<std::int64_t> free;
    for (std::int64_t position = 0; position < first_.width(); ++position) {
      if (taken.contains(position)) continue;
      if (position == 0 && plan_.table.header && first_.header[0].empty() &&
          !categorical.contains(0)) {
        reading_.warnings.emplace_back(
            name + ": the first column has no name, so it is left out as row names");
        continue;
      }
      free.push_back(position);
    }
    const bool only_features = model && options_.predicting && std::ssize(free) == model->columns;
    const auto late = std::ranges::lower_bound(free, first_.width() - first_.late_columns);
    if (plan_.table.target < 0 && !only_features && late != free.begin()) {
      plan_.table.target = *(late - 1);
      free.erase(late - 1);
    }
    if (free.empty()) {
      throw InputError(name + ": no column is left as a feature; " + listed_names(first_));
    }
    if (model && std::ssize(free) != model->columns) {
      throw refusal("{}: has {} columns of features, but the model takes {}", name, free.size(),
                    model->columns);
    }
    return free;
  }

  void name_base_level(const std::string& word) {
    // Both a name and a value may hold an equals sign.
    for (auto at = word.find('='); at != std::string::npos; at = word.find('=', at + 1)) {
      const std::int64_t position = finder_.one(word.substr(0, at));
      const std::string value(trimmed(normalized(word.substr(at + 1))));
      for (Field& field : plan_.fields) {
        if (field.role != Role::feature || field.column.position != position) continue;
        demand(!value.empty() && (field.base_level.empty() || field.base_level == value),
               "`base-level` must give {} one category", column_phrase(field.column));
        field.base_level = value;
        return;
      }
    }
    throw InputError(say("`base-level` takes first, or COLUMN=VALUE for a feature of {}, not {}; ",
                         first_.file, in_quotes(word)) +
                     listed_names(first_));
  }

  void take_type(Field& field, std::int64_t position) const {
    if (position < 0) return;
    field.stored =
        position < first_.width() ? first_.stored[position] : first_.apart.at(field.role).stored;
    if (first_.remarks.contains(position)) field.remark = first_.remarks.at(position);
    if (field.stored == Stored::numeric_categories) {
      field.stored = field.role == Role::target ? Stored::untyped : Stored::categories;
    }
    const bool declared = field.stored == Stored::categories;
    if (declared && !reading_.model && !field.column.hashed) field.marks_are_values = true;
    if (field.content != Content::unknown) return;
    field.guessed = !declared;
    if (field.stored == Stored::untyped) return;
    field.content = field.stored == Stored::numbers ? Content::numbers : Content::text;
  }

  Reading& reading_;
  const ReadOptions& options_;
  const Heading& first_;
  std::vector<std::string> names_;  ///< Those of the columns apart come last.
  NameFinder finder_;
  TablePlan plan_;
};

}  // namespace

TablePlan plan_table(Reading& reading, const Heading& first) {
  return Planner(reading, first).run();
}

const char* option_of(Role role) {
  const auto* setting = std::ranges::find(kRoleSettings, role, &RoleSetting::role);
  return setting == kRoleSettings.end() ? "drop" : setting->option;
}

}  // namespace shardfit::io
