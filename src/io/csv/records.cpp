#include "io/csv/records.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "io/files/limits.hpp"

namespace shardfit::io {

RecordReader::RecordReader(const InputFile& file, Range range, Marks marks,
                           std::int64_t first_offset, bool from_front)
    : lines_(file, {from_front ? 0 : range.first, range.last}),
      range_(range),
      marks_(marks),
      first_offset_(first_offset) {}

bool RecordReader::next(std::string& storage) {
  for (std::string_view line; lines_.next(line);) {
    if (lines_.offset() < first_offset_) continue;
    const bool own = lines_.position() >= range_.first;
    if (!own && line.find('"') == std::string_view::npos) continue;
    place_ = lines_.place();
    offset_ = lines_.offset();
    line = as_utf8(line);
    if (!split(storage.assign(line))) join_lines(line, storage);
    if (own && !std::ranges::all_of(cells_, &std::string_view::empty)) return true;
  }
  return false;
}

std::string_view RecordReader::as_utf8(std::string_view line) {
  if (line.find('\0') != std::string_view::npos) {
    lines_.place().refuse("the line holds a zero byte: the file is damaged, or is not text");
  }
  if (is_ascii(line)) return line;
  met_legacy_text_ = met_legacy_text_ || !is_utf8(line);
  converted_ = normalized(line);
  return converted_;
}

void RecordReader::join_lines(std::string_view first_line, std::string& joined) {
  constexpr std::size_t kMostBytes = 16 << 20;
  met_long_record_ = true;
  joined = first_line;
  for (bool open = true; open;) {
    std::string_view line;
    if (!lines_.next_anywhere(line)) place_.refuse("a quote opens here and is never closed");
    if (joined.size() > kMostBytes) {
      place_.refuse(fmt::format("a quote opens here and is not closed within the limit of {} MiB",
                                kMostBytes >> 20));
    }
    line = as_utf8(line);
    joined.append("\n").append(line);
    std::string rest = "\"";
    open = !split(rest.append(line));
  }
  split(joined);
}

bool RecordReader::split(std::string& text) {
  cells_.clear();
  const char separator = marks_.separator;
  char* const end =
      text.data() + (separator == ' ' ? text.find_last_not_of(" \t\r\n") + 1 : text.size());
  for (char* at = text.data();; ++at) {
    while (at != end && (*at == ' ' || (*at == '\t' && separator != '\t'))) ++at;
    if (at != end && *at == '"') {
      if (!take_quoted(at, end)) return false;
    } else if (at == end || *at != '\'' || !take_single_quoted(at, end)) {
      const char* const first = std::exchange(at, end_of_cell(at, end));
      const bool bare = first != at && *first > ' ' && at[-1] > ' ';
      cells_.push_back(bare ? std::string_view(first, at) : trimmed({first, at}));
    }
    std::string_view& cell = cells_.back();
    if (cell.starts_with('\'') && is_formula(cell.substr(1))) cell.remove_prefix(1);
    if (at == end) return true;
    if (std::ssize(cells_) >= kMostTableColumns) {
      place_.refuse(fmt::format("more than the limit of {} cells in a row", kMostTableColumns));
    }
  }
}

char* RecordReader::end_of_cell(char* at, char* end) const {
  if (marks_.separator == ' ') {
    return std::find_if(at, end, [](char byte) { return byte == ' ' || byte == '\t'; });
  }
  void* const found = std::memchr(at, marks_.separator, end - at);
  return found == nullptr ? end : static_cast<char*>(found);
}

bool RecordReader::take_single_quoted(char*& at, char* end) {
  for (char* last = end_of_cell(at, end);; last = end_of_cell(last + 1, end)) {
    const std::string_view cell = trimmed({at, last});
    if (cell.size() > 1 && cell.ends_with('\'')) {
      cells_.push_back(trimmed(cell.substr(1, cell.size() - 2)));
      at = last;
      return true;
    }
    if (last == end || !marks_.single_quotes) return false;
  }
}

bool RecordReader::take_quoted(char*& at, char* end) {
  char* const first = at;
  char* last = first;
  while (at != end && *at == '"') {
    char* const quote = std::find(at + 1, end, '"');
    if (quote == end) return false;
    const bool doubled = quote + 1 != end && quote[1] == '"';
    last = std::copy(at + 1, doubled ? quote + 1 : quote, last);
    at = quote + 1;
  }
  char* const rest = end_of_cell(at, end);
  last = std::copy(at, rest, last);
  at = rest;
  cells_.push_back(trimmed({first, last}));
  return true;
}

}  // namespace shardfit::io
