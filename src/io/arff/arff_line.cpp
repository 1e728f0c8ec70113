#include "io/arff/arff_line.hpp"

#include <algorithm>
#include <utility>

#include "io/files/text.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

bool is_blank(char byte) { return byte == ' ' || byte == '\t'; }

}  // namespace

bool ArffLine::reset(std::string_view line, const Place& place) {
  place_ = place;
  if (line.find('\0') != std::string_view::npos) refuse("a zero byte: the file is damaged");
  if (!is_ascii(line)) line = converted_ = normalized(line);
  rest_ = trimmed(line);
  unquoted_.clear();
  unquoted_.reserve(rest_.size());  // It never moves, so views of it last.
  return !at_end();
}

void ArffLine::skip_blanks() {
  while (!rest_.empty() && is_blank(rest_.front())) rest_.remove_prefix(1);
}

bool ArffLine::at_end() {
  const auto next =
      std::ranges::find_if(rest_, [](char byte) { return byte != ',' && !is_blank(byte); });
  return next == rest_.end() || *next == '%';
}

bool ArffLine::take(char mark) {
  skip_blanks();
  if (!rest_.starts_with(mark)) return false;
  rest_.remove_prefix(1);
  return true;
}

bool ArffLine::starts_comment(std::size_t at) const {
  if (at == 0 || is_blank(rest_[at - 1])) return true;
  // After a digit and with no words behind it, the sign is more likely that of a percentage.
  const bool is_last = at + 1 == rest_.size() || rest_[at + 1] == ',' || rest_[at + 1] == '}';
  const bool percentage = is_last && rest_[at - 1] >= '0' && rest_[at - 1] <= '9';
  return !keeps_percent_signs_ && !percentage;
}

ArffValue ArffLine::value(std::string_view stops) {
  skip_blanks();
  if (rest_.starts_with('\'') || rest_.starts_with('"')) return {trimmed(unquote()), true};
  std::size_t length = 0;
  for (; length < rest_.size(); ++length) {
    const char byte = rest_[length];
    if (byte > ',' && byte < '[') continue;  // Digits and capitals, which never stop a value.
    if (stops.find(byte) != std::string_view::npos) break;
    if (byte == '%' && starts_comment(length)) break;
  }
  const std::string_view text = rest_.substr(0, length);
  rest_.remove_prefix(length);
  return {trimmed(text)};
}

std::string_view ArffLine::unquote() {
  const char quote = rest_.front();
  const std::size_t first = unquoted_.size();
  for (std::size_t at = 1; at < rest_.size(); ++at) {
    char byte = rest_[at];
    const char next = at + 1 < rest_.size() ? rest_[at + 1] : '\0';
    if (byte == quote && next != quote) {
      rest_.remove_prefix(at + 1);
      return std::string_view(unquoted_).substr(first);
    }
    // Weka escapes with a backslash, and a spreadsheet doubles the quote.
    constexpr std::string_view kEscaped = "nrt\\'\"%";
    if (const std::size_t escape = kEscaped.find(next);
        byte == quote || (byte == '\\' && escape != std::string_view::npos)) {
      byte = "\n\r\t\\'\"%"[escape];
      ++at;
    }
    unquoted_.push_back(byte);
  }
  refuse(say("the quote that opens {} is not closed: is the line cut off?", printable(rest_)));
}

void ArffLine::read_row(std::int64_t width) {
  sparse_ = take('{');
  if (sparse_) return read_sparse(width);
  const std::string_view line = rest_;
  std::size_t most = 0;
  if (fits_dense(line, width, most)) return read_weight();
  if (!keeps_percent_signs_) {
    // If a comment would cut the row short, its sign may belong to a value.
    keeps_percent_signs_ = true;
    const bool fits = fits_dense(line, width, most);
    keeps_percent_signs_ = false;
    if (fits) return read_weight();
  }
  refuse(say("{} attributes are declared, but this row has {}", width,
             std::cmp_less(most, width) ? fmt::format("{} values: is the line cut off?", most)
                                        : "more values: one that holds a comma needs quotes"));
}

// Blanks may separate values, but people also leave a value that holds one without quotes.
bool ArffLine::fits_dense(std::string_view line, std::int64_t width, std::size_t& most) {
  for (const std::string_view stops : {",{", ",{\t", ",{\t "}) {
    rest_ = line;
    unquoted_.clear();
    read_dense(stops, width);
    if (std::ssize(values_) == width) return true;
    if (most <= 1) most = values_.size();
  }
  return false;
}

void ArffLine::read_dense(std::string_view stops, std::int64_t width) {
  values_.clear();
  for (bool comma = false; std::ssize(values_) <= width; comma = take(',')) {
    skip_blanks();
    if (rest_.starts_with('{') || ((!comma || std::ssize(values_) >= width) && at_end())) return;
    values_.push_back(value(stops));
    values_.back().attribute = std::ssize(values_) - 1;
  }
}

void ArffLine::read_sparse(std::int64_t width) {
  values_.clear();
  while (!take('}')) {
    if (at_end()) refuse("the row has no closing brace: is the line cut off?");
    const std::string_view index = value(",} \t").text;
    const std::int64_t attribute = parse_whole<std::int64_t>(index).value_or(-1);
    if (attribute < 0 || attribute >= width) {
      refuse(say("{} is not an attribute's index, 0 to {}", in_quotes(index), width - 1));
    }
    values_.push_back(value(",}"));
    values_.back().attribute = attribute;
    take(',');
  }
  std::ranges::sort(values_, {}, &ArffValue::attribute);
  if (const auto twice = std::ranges::adjacent_find(values_, {}, &ArffValue::attribute);
      twice != values_.end()) {
    refuse(say("the index {} comes twice", twice->attribute));
  }
  read_weight();
}

void ArffLine::read_weight() {
  weight_.reset();
  take(',');
  if (take('{')) {
    weight_ = value("}").text;
    if (!take('}')) refuse("the row's weight has no closing brace: is the line cut off?");
  }
  if (!at_end()) refuse(say("{} follows the end of the row", in_quotes(rest_)));
}

}  // namespace shardfit::io
