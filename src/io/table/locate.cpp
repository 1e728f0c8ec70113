#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "io/rows/column_names.hpp"
#include "io/table/plan.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

using Positions = std::vector<std::int64_t>;

/// The columns of the model's table that a file without names holds, judged by their number: all,
/// all but the target, just the features, or those without more of what a prediction can spare.
Positions columns_held(const TablePlan& plan, const Heading& heading) {
  const TableSchema& table = plan.table;
  Positions all(table.names.size());
  std::iota(all.begin(), all.end(), 0);
  const auto without = [&](const Positions& absent) {
    Positions rest = all;
    std::erase_if(rest, [&](auto position) { return std::ranges::count(absent, position) > 0; });
    return rest;
  };
  Positions needed;
  Positions apart;
  for (const Field& field : plan.fields) {
    if (field.of_model && field.role != Role::target) needed.push_back(field.column.position);
  }
  std::ranges::sort(needed);
  for (const auto& [role, position] : {std::pair{Role::target, table.target},
                                       {Role::weight, table.weight},
                                       {Role::offset, table.offset},
                                       {Role::exposure, table.exposure},
                                       {Role::fold, table.fold}}) {
    if (heading.apart.contains(role)) apart.push_back(position);
  }
  std::vector<Positions> choices{without(apart), all};
  if (plan.predicting) {
    choices.insert(choices.end(), {without({table.target}), needed});
    apart.insert(apart.end(), {table.target, table.weight, table.fold});
    choices.push_back(without(apart));
  }
  for (const Positions& choice : choices) {
    if (std::ssize(choice) == heading.width()) return choice;
  }
  throw refusal("{}: has {} columns where {} are expected, and no names to match", heading.file,
                heading.width(), choices[0].size());
}

bool is_unnamed(const TableColumn& column) {
  return column.name == fmt::format("column {}", column.position + 1);
}

}  // namespace

Positions TablePlan::locate(const Heading& heading) const {
  const std::vector<std::string> names = distinct_names(heading.header, heading.width());
  const NameFinder position_of(names);
  Positions held;
  const auto find = [&](const Field& field) -> std::int64_t {
    if (const auto apart = heading.apart.find(field.role); apart != heading.apart.end()) {
      return heading.width() + std::distance(heading.apart.begin(), apart);
    }
    if (!heading.header.empty() && (field.of_model ? table.header : !first.header.empty())) {
      return position_of(field.column.name);
    }
    if (!field.of_model) {
      demand(heading.width() == first.width(),
             "{}: has {} columns where {} are expected, and no names to match", heading.file,
             heading.width(), first.width());
      return field.column.position;
    }
    if (held.empty()) held = columns_held(*this, heading);
    const auto found = std::ranges::lower_bound(held, field.column.position);
    return found != held.end() && *found == field.column.position ? found - held.begin() : -1;
  };

  Positions positions;
  std::vector<std::string> absent;
  Message advice;
  for (const Field& field : fields) {
    positions.push_back(find(field));
    if (positions.back() >= 0 || is_optional(field)) continue;
    absent.push_back(column_phrase(field.column));
    if (field.role == Role::offset || field.role == Role::exposure) {
      advice = say(" (the model needs its {0}: name another with `{0}`", option_of(field.role)) +
               (predicting ? say(", or say `rate`)") : ")");
    }
  }
  if (!absent.empty()) {
    constexpr std::size_t kMostShown = 6;
    const std::span shown = std::span(absent).first(std::min(absent.size(), kMostShown));
    throw InputError(fmt::format("{}: has no {}{}", heading.file, fmt::join(shown, ", no "),
                                 shown.size() < absent.size() ? ", ..." : "") +
                     advice + "; " + listed_names(heading));
  }
  Positions sorted = positions;
  std::ranges::sort(sorted);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
    throw refusal("{}: the column {} would be read for two purposes", heading.file,
                  in_quotes(names.at(*twice)));
  }
  return positions;
}

void TablePlan::check_offset_position(Role role, std::int64_t position) const {
  const std::string name = distinct_names(first.header, first.width())[position];
  const std::int64_t known = table.header && !first.header.empty()
                                 ? NameFinder(table.names)(name)
                                 : columns_held(*this, first)[position];
  if (known < 0 || known == (role == Role::offset ? table.offset : table.exposure)) return;
  throw refusal(
      "a number given as `{0}` stands for {1}, which was not the {0} of the fit: to predict for an "
      "exposure of 1 or an offset of 0, say `rate`; if you mean that column, give its name",
      option_of(role), column_phrase({name, position}));
}

Message listed_names(const Heading& heading) {
  constexpr std::int64_t kMostShown = 12;
  if (heading.header.empty()) {
    return say("it has {} columns and no header (see `header`)", heading.width());
  }
  std::vector shown = distinct_names(heading.header, std::min(heading.width(), kMostShown));
  for (std::string& name : shown) name = in_quotes(name);
  return fmt::format("its columns are {}{}", fmt::join(shown, ", "),
                     kMostShown < heading.width() ? ", ..." : "");
}

std::string column_phrase(const TableColumn& column) {
  return is_unnamed(column) ? column.name : fmt::format("column {}", in_quotes(column.name));
}

std::string column_argument(const TableColumn& column) {
  const bool plain = std::ranges::all_of(column.name, [](char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') || letter == '_' ||
           letter == '.' || (letter >= '0' && letter <= '9');
  });
  return plain ? column.name : std::to_string(column.position + 1);
}

}  // namespace shardfit::io
