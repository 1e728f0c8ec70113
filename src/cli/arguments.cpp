#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <sstream>

#include "cli/command.hpp"
#include "shardfit/error.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

[[noreturn]] void refuse_value(const std::string& name, const std::string& value,
                               const std::string& expected) {
  throw InputError(fmt::format("--{} takes {}, not '{}'", name, expected, value));
}

}  // namespace

std::optional<std::string> Arguments::text(const std::string& name) const {
  const auto found = values.find(name);
  if (found == values.end()) return std::nullopt;
  return found->second;
}

std::string Arguments::required(const std::string& name) const {
  if (!has(name)) throw InputError(fmt::format("--{} is required", name));
  return values.at(name);
}

std::optional<std::int64_t> Arguments::integer(const std::string& name, std::int64_t least) const {
  if (!has(name)) return std::nullopt;
  const auto value = parse_whole<std::int64_t>(values.at(name));
  if (!value || *value < least) {
    refuse_value(name, values.at(name), fmt::format("a whole number, {} or more", least));
  }
  return value;
}

std::vector<std::string> Arguments::list(const std::string& name) const {
  std::vector<std::string> items;
  std::istringstream stream(text(name).value_or(""));
  for (std::string item; std::getline(stream, item, ',');) {
    const auto first = item.find_first_not_of(' ');
    if (first == std::string::npos) refuse_value(name, values.at(name), "a list such as a,b,c");
    items.push_back(item.substr(first, item.find_last_not_of(' ') + 1 - first));
  }
  return items;
}

std::string Arguments::choice(const std::string& name,
                              const std::vector<std::string>& choices) const {
  std::string value = text(name).value_or(choices.front());
  if (std::ranges::find(choices, value) == choices.end()) {
    refuse_value(name, value, fmt::format("one of {}", fmt::join(choices, ", ")));
  }
  return value;
}

}  // namespace shardfit::cli
