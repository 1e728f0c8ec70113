#include "io/arrow/arrow_part.hpp"

#include <algorithm>
#include <charconv>
#include <map>
#include <nlohmann/json.hpp>

#include "io/table/asked_columns.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// A folder's name has %2F for a slash, and so on.
std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t at = 0; at < text.size(); ++at) {
    unsigned char byte = 0;
    const char* digits = text.data() + at + 1;
    const bool escape = text[at] == '%' && at + 2 < text.size() &&
                        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2;
    decoded.push_back(escape ? static_cast<char>(byte) : text[at]);
    at += escape ? 2 : 0;
  }
  return decoded;
}

/// What pandas notes about a frame. Notes that cannot be understood are taken for none.
struct PandasNotes {
  struct Note {
    std::int64_t position = 0;  ///< In the frame.
    bool categorical = false;
  };
  std::map<std::string, Note> columns;
  std::vector<std::string> index;

  explicit PandasNotes(const std::string& text) {
    auto notes = nlohmann::json::parse(text, nullptr, false);
    if (!notes.is_object()) return;
    for (auto& column : notes["columns"]) {
      if (!column.is_object() || !column["field_name"].is_string()) continue;
      const Note note{std::ssize(columns), column["pandas_type"] == "categorical"};
      columns.emplace(column["field_name"].get<std::string>(), note);
    }
    for (const auto& level : notes["index_columns"]) {
      if (level.is_string()) index.push_back(level.get<std::string>());
    }
  }
};

}  // namespace

template <class Work>
auto ArrowPart::guarded(Work work) {
  try {
    return work();
  } catch (const InputError&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw refusal("{}: the file is damaged, or a group of its rows does not fit in memory",
                  file_.name);
  } catch (const std::exception& error) {
    constexpr std::size_t kMostBytes = 300;
    std::string cause(std::string_view(error.what()).substr(0, kMostBytes));
    std::erase_if(cause, [](char byte) { return byte < ' ' || byte > '~'; });
    throw refusal("{}: cannot be read as {}; is it damaged or cut off? {}", file_.name,
                  format_name(file_.format), cause);
  }
}

ArrowPart::ArrowPart(const InputFile& file, const Reading& reading) : file_(file) {
  guarded([&] {
    arrow_ = open_arrow_file(file);
    const Heading own = arrow_->heading();
    for (int position = 0; position < own.width(); ++position) {
      columns_.push_back({own.header[position], own.stored[position], position});
    }
    demand(!columns_.empty(), "{}: has no columns", file.name);
    add_keys();
    follow_pandas(reading);
  });
  heading_.file = file.name;
  for (const Column& column : columns_) {
    heading_.header.push_back(column.name);
    heading_.stored.push_back(column.stored);
    values_.emplace_back(column.value);
  }
}

/// They come first, so that the file's last column stays the default target.
void ArrowPart::add_keys() {
  std::vector<Column> keys;
  for (const std::string& folder : file_.subfolders()) {
    const std::size_t sign = folder.find('=');
    Column key{.name = percent_decoded(folder.substr(0, sign)),
               .value = percent_decoded(folder.substr(sign + 1))};
    if (key.value == "__HIVE_DEFAULT_PARTITION__") key.value.clear();
    if (std::ranges::find(columns_, key.name, &Column::name) == columns_.end()) keys.push_back(key);
  }
  columns_.insert(columns_.begin(), keys.begin(), keys.end());
}

void ArrowPart::follow_pandas(const Reading& reading) {
  PandasNotes notes(arrow_->pandas_metadata());
  const std::vector<bool> asked = asked_columns(reading, notes.index);
  // An index names the rows, and is no column unless it is asked for.
  std::erase_if(columns_, [&](const Column& column) {
    const auto level = std::ranges::find(notes.index, column.name);
    if (level != notes.index.end() && asked[level - notes.index.begin()]) {
      notes.columns[column.name].position = -1;
      return false;
    }
    if (column.name.starts_with("__index_level_") || column.name == "__null_dask_index__")
      return true;
    if (level != notes.index.end()) unused_index_.push_back(column.name);
    return level != notes.index.end();
  });
  const auto is_noted = [&](const Column& column) { return notes.columns.contains(column.name); };
  if (!std::ranges::all_of(columns_, is_noted)) return;
  // Parquet itself keeps neither categories that are numbers nor the place of a key.
  for (Column& column : columns_) {
    if (notes.columns[column.name].categorical && column.stored == Stored::numbers)
      column.stored = Stored::numeric_categories;
  }
  const auto position = [&](const Column& column) { return notes.columns[column.name].position; };
  const auto is_placed = [&](const Column& column) {
    return column.in_file >= 0 && position(column) >= 0;
  };
  std::vector<Column> placed;
  std::ranges::copy_if(columns_, std::back_inserter(placed), is_placed);
  if (std::ranges::is_sorted(placed, {}, position))
    std::ranges::stable_sort(columns_, {}, position);
}

std::vector<std::int64_t> ArrowPart::group_rows() {
  return guarded([&] {
    constexpr std::int64_t kMostRows = std::int64_t{1} << 40;
    std::vector<std::int64_t> rows = arrow_->group_rows();
    if (std::ranges::any_of(rows,
                            [](std::int64_t count) { return count < 0 || count > kMostRows; })) {
      throw std::runtime_error("its number of rows is impossible");
    }
    return rows;
  });
}

void ArrowPart::start(Range groups, std::int64_t rows, const std::vector<std::int64_t>& positions) {
  positions_ = positions;
  rows_left_ = rows;
  read_columns_.clear();
  for (const std::int64_t position : positions) {
    if (position >= 0 && columns_[position].in_file >= 0)
      read_columns_.push_back(columns_[position].in_file);
  }
  std::ranges::sort(read_columns_);
  if (!read_columns_.empty()) guarded([&] { arrow_->start(groups, read_columns_); });
}

bool ArrowPart::next(Batch& batch) {
  constexpr std::int64_t kRowsOfKeys = 1 << 16;
  guarded([&] {
    if (read_columns_.empty()) {
      read_.rows = std::min(rows_left_, kRowsOfKeys);
    } else if (!arrow_->next(read_)) {
      read_.rows = 0;
    }
    if (read_.rows > rows_left_ || (read_.rows == 0 && rows_left_ > 0)) {
      throw std::runtime_error("it holds another number of rows than it states");
    }
  });
  rows_left_ -= read_.rows;
  batch.rows = read_.rows;
  if (batch.rows == 0) return false;
  zeros_.resize(batch.rows);
  batch.columns.assign(positions_.size(), {});
  for (std::size_t k = 0; k < positions_.size(); ++k) {
    if (positions_[k] < 0) continue;
    if (const int in_file = columns_[positions_[k]].in_file; in_file >= 0) {
      batch.columns[k] =
          read_.columns[std::ranges::lower_bound(read_columns_, in_file) - read_columns_.begin()];
    } else {
      batch.columns[k] = {.texts = {&values_[positions_[k]], 1}, .codes = zeros_};
    }
  }
  return true;
}

}  // namespace shardfit::io
