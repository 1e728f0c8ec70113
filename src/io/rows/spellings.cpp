#include "io/rows/spellings.hpp"

#include <algorithm>
#include <array>

#include "io/files/decimal.hpp"
#include "io/files/text.hpp"

namespace shardfit::io {
namespace {

/// Works on the digits, not on the value, so that two long ids never round to one.
void drop_idle_digits(std::string& number) {
  if (number.starts_with('+')) number.erase(0, 1);
  if (number.find('.') == std::string::npos || number.find('e') != std::string::npos) return;
  number.erase(number.find_last_not_of('0') + 1);
  if (number.ends_with('.')) number.pop_back();
}

/// Undoes what a word processor makes of quotes and hyphens.
void straighten_punctuation(std::string& text) {
  constexpr std::array<std::pair<std::string_view, char>, 7> kPlain{{{"\u2018", '\''},
                                                                     {"\u2019", '\''},
                                                                     {"\u201C", '"'},
                                                                     {"\u201D", '"'},
                                                                     {"\u2010", '-'},
                                                                     {"\u2013", '-'},
                                                                     {"\u2014", '-'}}};
  for (const auto& [curly, plain] : kPlain) {
    for (auto at = text.find(curly); at != std::string::npos; at = text.find(curly, at)) {
      text.replace(at, curly.size(), 1, plain);
    }
  }
}

std::string spelling_key(std::string_view text) {
  std::string key = folded(text);
  if (!is_ascii(key)) straighten_punctuation(key);
  std::erase_if(key, [](char byte) { return byte == ' ' || byte == '\t' || byte == '\n'; });
  if (key.starts_with('\'')) key.erase(0, 1);
  if (key.ends_with('\'')) key.pop_back();
  if (key.ends_with('.')) key.pop_back();
  std::string number = key;
  std::ranges::replace(number, ',', '.');
  double value = 0;
  // With three digits after it, a comma may group thousands.
  const bool grouped = key.size() > 4 && key[key.size() - 4] == ',';
  if (grouped || !read_decimal(number, value)) return key;
  drop_idle_digits(number);
  return number;
}

}  // namespace

Spellings::Spellings(const std::vector<std::string>& texts) {
  for (std::int64_t position = 0; position < std::ssize(texts); ++position) {
    const auto [entry, fresh] = positions_.emplace(spelling_key(texts[position]), position);
    if (!fresh) entry->second = -1;
  }
}

std::int64_t Spellings::find(std::string_view text) const {
  const auto found = positions_.find(spelling_key(text));
  return found == positions_.end() ? -1 : found->second;
}

std::string two_spellings(const std::vector<std::string>& texts) {
  std::unordered_map<std::string, const std::string*> seen;
  for (const std::string& text : texts) {
    const auto [earlier, fresh] = seen.emplace(spelling_key(text), &text);
    if (!fresh) return in_quotes(*earlier->second) + " and " + in_quotes(text);
  }
  return "";
}

std::string first_text(const Communicator& world, std::string text) {
  const std::int64_t owner = world.min<std::int64_t>(text.empty() ? world.size() : world.rank());
  if (owner < world.size()) world.broadcast_resized(text, static_cast<int>(owner));
  return text;
}

}  // namespace shardfit::io
