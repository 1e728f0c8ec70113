#include "io/arrow/outline.hpp"

#include <algorithm>
#include <cassert>
#include <numeric>
#include <unordered_set>

#include "io/arrow/arrow_cells.hpp"
#include "io/arrow/pandas_notes.hpp"
#include "io/rows/column_names.hpp"

namespace shardfit::io {
namespace {

constexpr int kKindsHeld = static_cast<int>(Holds::other) + 1;

bool has_more_values(TablePart& part, std::int64_t column, std::int64_t most) {
  std::unordered_set<std::string> texts;
  std::unordered_set<std::int64_t> integers;  // They spare the spelling of all but new values.
  part.look_through(column, [&](const Cells& cells) {
    for (std::int64_t row = 0; row < cells.size() && std::ssize(texts) <= most; ++row) {
      if (!cells.integers.empty() && !integers.insert(cells.integers[row]).second) continue;
      if (std::string text = cell_text(cells, row); !text.empty()) texts.insert(std::move(text));
    }
    return std::ssize(texts) <= most;
  });
  return std::ssize(texts) > most;
}

bool mixes_numbers_and_text(const Outline::Column& column) {
  const auto has = [&](Holds holds) { return column.found_in.contains(holds); };
  return (has(Holds::numbers) || has(Holds::numeric_categories)) &&
         (has(Holds::booleans) || has(Holds::text) || has(Holds::categories));
}

}  // namespace

std::vector<std::int64_t> match_names(const std::vector<std::string>& names,
                                      const std::vector<std::string>& others) {
  std::vector<std::int64_t> positions(names.size(), -1);
  if (names == others) {
    std::iota(positions.begin(), positions.end(), 0);
    return positions;
  }
  const std::vector<std::string> wanted = distinct_names(names, std::ssize(names));
  const std::vector<std::string> present = distinct_names(others, std::ssize(others));
  const NameFinder position_of(present);
  std::vector<bool> taken(others.size());
  for (const bool exactly : {true, false}) {
    for (std::size_t k = 0; k < names.size(); ++k) {
      const std::int64_t found = positions[k] >= 0 ? -1 : position_of(wanted[k]);
      if (found < 0 || taken[found] || (exactly && present[found] != wanted[k])) continue;
      positions[k] = found;
      taken[found] = true;
    }
  }
  return positions;
}

Outline::Outline(TablePart& part, const std::set<std::string>& doubted)
    : first_width(std::ssize(part.columns)),
      first_part(part.name),
      pandas_metadata(part.pandas_metadata),
      has_rows_(part.rows > 0) {
  const PandasNotes notes(pandas_metadata);
  for (std::int64_t k = 0; k < first_width; ++k) {
    auto [name, holds] = part.columns[k];
    Column& column = columns.emplace_back(
        Column{.name = name, .is_index = std::ranges::count(notes.index, name) > 0});
    const PandasNotes::Note* note = notes.find(name);
    if (holds == Holds::numbers && note != nullptr && note->categories) {
      if (has_more_values(part, k, *note->categories)) {
        column.stale_in = part.name;
      } else {
        holds = Holds::numeric_categories;
      }
    }
    // pandas stores a column without values as doubles, whatever other parts hold.
    if (holds != Holds::other && doubted.contains(name) && !has_more_values(part, k, 0)) continue;
    if (holds != Holds::nothing) column.found_in[holds] = part.name;
  }
}

void Outline::append(const Outline& later) {
  if (!has_rows_ && (later.has_rows_ || columns.empty())) {
    *this = later;
    return;
  }
  if (!later.has_rows_) return;
  const auto keep_first = [](std::string& own, const std::string& other) {
    if (own.empty()) own = other;
  };
  const std::vector<std::int64_t> positions =
      match_names(names_of(later.columns), names_of(columns));
  std::vector<bool> present(columns.size());
  for (std::size_t k = 0; k < positions.size(); ++k) {
    const Column& other = later.columns[k];
    if (positions[k] < 0) {
      columns.push_back(other);
      columns.back().absent_from = first_part;
      continue;
    }
    present[positions[k]] = true;
    Column& own = columns[positions[k]];
    own.found_in.insert(other.found_in.begin(), other.found_in.end());
    keep_first(own.absent_from, other.absent_from);
    keep_first(own.stale_in, other.stale_in);
    own.is_index |= other.is_index;
  }
  for (std::size_t k = 0; k < present.size(); ++k) {
    if (!present[k]) keep_first(columns[k].absent_from, later.first_part);
  }
}

std::vector<std::string> Outline::packed() const {
  std::vector<std::string> texts{first_part, pandas_metadata, has_rows_ ? "rows" : "",
                                 std::to_string(first_width), std::to_string(columns.size())};
  for (const Column& column : columns) {
    texts.insert(texts.end(), {column.name, column.absent_from, column.stale_in,
                               column.is_index ? "index" : ""});
    const std::size_t first = texts.size();
    texts.resize(first + kKindsHeld);
    for (const auto& [holds, part] : column.found_in) texts[first + static_cast<int>(holds)] = part;
  }
  return texts;
}

Outline Outline::unpacked(std::vector<std::string>::const_iterator& next) {
  Outline outline;
  outline.first_part = *next++;
  outline.pandas_metadata = *next++;
  outline.has_rows_ = !next++->empty();
  outline.first_width = std::stoll(*next++);
  outline.columns.resize(std::stoll(*next++));
  for (Column& column : outline.columns) {
    for (std::string* text : {&column.name, &column.absent_from, &column.stale_in}) *text = *next++;
    column.is_index = !next++->empty();
    for (int holds = 0; holds < kKindsHeld; ++holds, ++next) {
      if (!next->empty()) column.found_in[static_cast<Holds>(holds)] = *next;
    }
  }
  return outline;
}

Outline Outline::gather(const Communicator& world, const Parts& parts,
                        const std::set<std::string>& doubted) {
  Outline own;
  world.agree([&] {
    parts([&](TablePart& part) {
      assert(!part.name.empty());
      own.append(Outline(part, doubted));
    });
  });
  const std::vector<std::string> texts = gather_texts(world, own.packed());
  Outline whole;
  for (auto next = texts.begin(); next != texts.end();) whole.append(unpacked(next));
  assert(whole.first_width <= std::ssize(whole.columns));
  return whole;
}

Outline Outline::of(const Communicator& world, const Parts& parts) {
  Outline outline = gather(world, parts, {});
  std::set<std::string> doubted;
  for (const Column& column : outline.columns) {
    if (mixes_numbers_and_text(column)) doubted.insert(column.name);
  }
  if (doubted.empty()) return outline;
  return gather(world, parts, doubted);
}

}  // namespace shardfit::io
