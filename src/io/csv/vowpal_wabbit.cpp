#include "io/csv/vowpal_wabbit.hpp"

#include <algorithm>
#include <string_view>
#include <vector>

#include "io/files/decimal.hpp"
#include "io/files/line_reader.hpp"

namespace shardfit::io {
namespace {

std::vector<std::string_view> parts_between(std::string_view text, char mark) {
  std::vector<std::string_view> parts;
  while (!text.empty()) {
    const std::size_t length = std::min(text.find(mark), text.size());
    if (length > 0) parts.push_back(text.substr(0, length));
    text.remove_prefix(std::min(length + 1, text.size()));
  }
  return parts;
}

/// Nothing, or numbers and then perhaps a tag.
bool is_example_label(std::string_view text) {
  std::vector<std::string_view> words = parts_between(text, ' ');
  if (!words.empty() && (words.back().starts_with('\'') || !text.ends_with(' '))) {
    if (words.size() == 1 && !words[0].starts_with('\'')) return false;
    words.pop_back();
  }
  return std::ranges::all_of(words, [](std::string_view word) {
    return word.find_first_not_of("0123456789+-.:,e") == std::string_view::npos;
  });
}

/// Such as price:2.5 or 7:0.25, but not a time of day.
bool is_valued_feature(std::string_view word) {
  const std::size_t colon = word.find(':');
  double value = 0;
  return colon != std::string_view::npos && read_decimal(word.substr(colon + 1), value) &&
         (!is_digit(word[0]) || word.size() != colon + 3);
}

/// A cell of a table does not start right at its bar, hold several words and end in a space, in
/// every column; nor does it hold features with values.
bool has_namespaces(std::string_view text) {
  bool all_named = true;
  const std::vector<std::string_view> spaces = parts_between(text, '|');
  for (const std::string_view& space : spaces) {
    const std::vector<std::string_view> words = parts_between(space, ' ');
    if (std::ranges::any_of(words, is_valued_feature)) return true;
    all_named = all_named && !space.starts_with(' ') && words.size() > 1 &&
                (space.ends_with(' ') || &space == &spaces.back());
  }
  return all_named && !spaces.empty();
}

}  // namespace

bool is_vowpal_wabbit(const InputFile& file) {
  constexpr int kLines = 20;
  LineReader lines(file, {0, file.size});
  int count = 0;
  int votes = 0;
  for (std::string_view line; count < kLines && lines.next(line);) {
    if (line.empty()) continue;
    const std::size_t bar = line.find('|');
    if (bar == std::string_view::npos || !is_example_label(line.substr(0, bar))) return false;
    votes += has_namespaces(line.substr(bar)) ? 1 : 0;
    ++count;
  }
  return 2 * votes > count;
}

}  // namespace shardfit::io
