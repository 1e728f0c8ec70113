#include "io/table/records.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/files/limits.hpp"

namespace shardfit::io {

RecordReader::RecordReader(const InputFile& file, Range range, char separator,
                           std::int64_t first_offset, bool from_front)
    : lines_(file, {from_front ? 0 : range.first, range.last}),
      range_(range),
      separator_(separator),
      first_offset_(first_offset) {}

bool RecordReader::next() {
  for (std::string_view line; lines_.next(line);) {
    if (lines_.offset() < first_offset_) continue;
    const bool own = lines_.position() >= range_.first;
    if (!own && line.find('"') == std::string_view::npos) continue;
    place_ = lines_.place();
    offset_ = lines_.offset();
    line = as_utf8(line);
    if (!split(line)) join_lines(line);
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

void RecordReader::join_lines(std::string_view first_line) {
  constexpr std::size_t kMostBytes = 16 << 20;
  met_long_record_ = true;
  joined_ = first_line;
  for (bool open = true; open;) {
    std::string_view line;
    if (!lines_.next_anywhere(line)) place_.refuse("a quote opens here and is never closed");
    if (joined_.size() > kMostBytes) {
      place_.refuse(fmt::format("a quote opens here and is not closed within the limit of {} MiB",
                                kMostBytes >> 20));
    }
    line = as_utf8(line);
    joined_.append("\n").append(line);
    open = !split(std::string("\"").append(line));
  }
  split(joined_);
}

bool RecordReader::split(std::string_view text) {
  cells_.clear();
  unquoted_.clear();
  unquoted_.reserve(text.size());  // Cells point into it, so it must not move.
  if (separator_ == ' ') text = trimmed(text);
  const char* const end = text.data() + text.size();
  for (const char* at = text.data();; ++at) {
    while (at != end && (*at == ' ' || (*at == '\t' && separator_ != '\t'))) ++at;
    if (at != end && *at == '"') {
      if (!take_quoted(at, end)) return false;
    } else {
      const char* const first = at;
      while (at != end && *at != separator_) ++at;
      cells_.push_back(trimmed({first, at}));
    }
    std::string_view& cell = cells_.back();
    if (cell.starts_with('\'') && is_formula(cell.substr(1))) cell.remove_prefix(1);
    if (at == end) return true;
    if (std::ssize(cells_) >= kMostTableColumns) {
      place_.refuse(fmt::format("more than the limit of {} cells in a row", kMostTableColumns));
    }
  }
}

bool RecordReader::take_quoted(const char*& at, const char* end) {
  const std::size_t start = unquoted_.size();
  while (at != end && *at == '"') {
    const char* const quote = std::find(at + 1, end, '"');
    if (quote == end) return false;
    const bool doubled = quote + 1 != end && quote[1] == '"';
    unquoted_.append(at + 1, doubled ? quote + 1 : quote);
    at = quote + 1;
  }
  const char* const rest = std::find(at, end, separator_);
  unquoted_.append(at, rest);
  at = rest;
  cells_.push_back(trimmed(std::string_view(unquoted_).substr(start)));
  return true;
}

}  // namespace shardfit::io
