#include "io/arrow/joined_heading.hpp"

#include <algorithm>
#include <functional>

#include "io/table/asked_columns.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

struct JoinedColumn {
  std::string name{};
  Stored stored = Stored::untyped;
  JoinedHeading::Origin origin{};
  Message remark{};
  bool is_index = false;
  bool is_late = false;
};

/// The first part that holds either; empty if none does.
std::string part_holding(const Outline::Column& column, Holds one, Holds other) {
  for (const Holds holds : {one, other}) {
    if (column.found_in.contains(holds)) return column.found_in.at(holds);
  }
  return "";
}

void settle_type(const Outline::Column& column, bool in_memory, JoinedColumn& joined) {
  const auto has = [&](Holds holds) { return column.found_in.contains(holds); };
  const std::string numbers = part_holding(column, Holds::numbers, Holds::numeric_categories);
  const std::string text = part_holding(column, Holds::text, Holds::categories);
  if (has(Holds::other)) {
    joined.stored = Stored::unreadable;
  } else if (has(Holds::booleans) && !numbers.empty()) {
    joined.stored = Stored::unreadable;
    joined.remark = fmt::format("holds booleans in {} but numbers in {}: give it one type",
                                column.found_in.at(Holds::booleans), numbers);
  } else if (has(Holds::categories) || (has(Holds::numeric_categories) && !text.empty())) {
    joined.stored = Stored::categories;
  } else if (numbers.empty()) {
    joined.stored = column.found_in.empty() ? Stored::untyped : Stored::text;
  } else if (!text.empty()) {
    // Files are judged as CSV is. A rank's column of objects is numbers unless a word fell to it.
    joined.stored = in_memory ? Stored::text : Stored::untyped;
    if (!in_memory)
      joined.remark = fmt::format("holds numbers in {} but text in {}", numbers, text);
  } else if (!column.stale_in.empty()) {
    joined.stored = Stored::numbers;
    joined.remark =
        say("has more values in {} than the categories that pandas noted, so it holds numbers: see "
            "`categorical`",
            column.stale_in);
  } else {
    joined.stored = has(Holds::numeric_categories) ? Stored::numeric_categories : Stored::numbers;
  }
}

/// Keys come first, so that the files' last column stays the default target.
std::vector<JoinedColumn> join_columns(const Outline& outline,
                                       const std::vector<PartitionKey>& keys, bool in_memory) {
  std::vector<JoinedColumn> columns;
  const std::vector<std::string> names = names_of(outline.columns);
  for (std::int64_t k = 0; k < std::ssize(keys); ++k) {
    if (std::ranges::count(names, keys[k].name) > 0) continue;
    columns.push_back({.name = keys[k].name,
                       .stored = keys[k].stored,
                       .origin = {.key = k},
                       .is_index = keys[k].is_index});
  }
  for (std::int64_t k = 0; k < std::ssize(names); ++k) {
    const Outline::Column& column = outline.columns[k];
    JoinedColumn joined{.name = column.name,
                        .origin = {.in_outline = k},
                        .is_index = column.is_index,
                        .is_late = k >= outline.first_width};
    settle_type(column, in_memory, joined);
    const auto key = std::ranges::find(keys, column.name, &PartitionKey::name);
    if (key != keys.end()) {
      joined.origin.key = key - keys.begin();
    } else if (!column.absent_from.empty() && joined.stored != Stored::unreadable) {
      joined.remark = fmt::format("is not in {}, whose rows lack its values", column.absent_from);
    }
    columns.push_back(std::move(joined));
  }
  return columns;
}

/// An index names the rows, and is no column unless it is asked for. Then it comes first.
void leave_out_index(Reading& reading, std::vector<JoinedColumn>& columns) {
  const std::vector<bool> asked = asked_columns(reading, names_of(columns));
  std::vector<JoinedColumn> kept;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    JoinedColumn& column = columns[k];
    const bool unnamed =
        column.name.starts_with("__index_level_") || column.name == "__null_dask_index__";
    if (column.is_index ? asked[k] : !unnamed) {
      column.is_late &= !column.is_index;
      kept.push_back(std::move(column));
    } else if (!unnamed && !reading.model) {
      reading.warnings.push_back(
          say("{}: {} is the index of a pandas frame, so it is left out as row names",
              reading.files.name(), in_quotes(column.name)));
    }
  }
  std::stable_partition(kept.begin(), kept.end(), std::mem_fn(&JoinedColumn::is_index));
  columns = std::move(kept);
}

/// Puts the keys where they were in the pandas frame, if the notes still describe the files.
void place_keys(const PandasNotes& notes, std::vector<JoinedColumn>& columns) {
  const auto first = std::ranges::find(columns, false, &JoinedColumn::is_index);
  const std::span placed(first, std::ranges::find(columns, true, &JoinedColumn::is_late));
  std::vector<std::int64_t> in_files;
  for (const JoinedColumn& column : placed) {
    if (notes.find(column.name) == nullptr) return;
    if (column.origin.in_outline >= 0) in_files.push_back(notes.find(column.name)->position);
  }
  if (!std::ranges::is_sorted(in_files)) return;
  std::ranges::stable_sort(
      placed, {}, [&](const JoinedColumn& column) { return notes.find(column.name)->position; });
}

}  // namespace

JoinedHeading::JoinedHeading(Reading& reading, const Outline& outline) {
  const bool in_memory = reading.files.all().empty();
  heading.file = in_memory ? reading.files.name() : outline.first_part;
  demand(!outline.columns.empty(), "{}: has no columns", heading.file);
  const PandasNotes notes(outline.pandas_metadata);
  keys = partition_keys(reading, notes);
  std::vector<JoinedColumn> columns = join_columns(outline, keys, in_memory);
  leave_out_index(reading, columns);
  place_keys(notes, columns);
  for (const JoinedColumn& column : columns) {
    if (!column.remark.parts.empty()) heading.remarks[heading.width()] = column.remark;
    heading.header.push_back(column.name);
    heading.stored.push_back(column.stored);
    heading.late_columns += column.is_late ? 1 : 0;
    origins.push_back(column.origin);
  }
}

}  // namespace shardfit::io
