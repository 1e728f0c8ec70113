#include "io/rows/spellings.hpp"

#include <algorithm>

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

std::string spelling_key(std::string_view text) {
  std::string key = folded(text);
  std::erase(key, ' ');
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

std::string first_text(const Communicator& world, std::string text) {
  const std::int64_t owner = world.min<std::int64_t>(text.empty() ? world.size() : world.rank());
  if (owner < world.size()) world.broadcast_resized(text, static_cast<int>(owner));
  return text;
}

}  // namespace shardfit::io
