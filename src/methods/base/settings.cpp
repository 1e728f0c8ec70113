#include "methods/base/settings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {

std::optional<std::string> Settings::text(const std::string& name) {
  read_.insert(name);
  const auto found = values_.find(name);
  if (found == values_.end()) return std::nullopt;
  return found->second;
}

std::optional<double> Settings::positive(const std::string& name) {
  const auto given = text(name);
  if (!given) return std::nullopt;
  const auto value = parse_whole<double>(*given);
  if (!value || *value <= 0) refuse(name, "a positive number");
  return value;
}

std::optional<double> Settings::within(const std::string& name, double least, double most) {
  const auto given = text(name);
  if (!given) return std::nullopt;
  const auto value = parse_whole<double>(*given);
  if (!value || *value < least || *value > most) {
    refuse(name, fmt::format("a number from {} to {}", least, most));
  }
  return value;
}

std::optional<std::int64_t> Settings::integer(const std::string& name, std::int64_t least) {
  const auto given = text(name);
  if (!given) return std::nullopt;
  const auto value = parse_whole<std::int64_t>(*given);
  if (!value || *value < least) refuse(name, fmt::format("a whole number, {} or more", least));
  return value;
}

std::optional<std::int64_t> Settings::count(const std::string& name, std::int64_t rows) {
  const auto given = text(name);
  if (!given || !given->ends_with('n')) return integer(name);
  const auto factor =
      *given == "n" ? 1.0 : parse_whole<double>(given->substr(0, given->size() - 1));
  if (!factor || *factor <= 0 || *factor > 1e6) {
    refuse(name, "a whole number, or a multiple of the row count such as 2n");
  }
  return std::max<std::int64_t>(1, std::llround(*factor * static_cast<double>(rows)));
}

std::optional<Step> Settings::step(const std::string& name) {
  const auto given = text(name);
  if (!given) return std::nullopt;
  const bool relative = given->ends_with("/L");
  const auto value = parse_whole<double>(given->substr(0, given->size() - (relative ? 2 : 0)));
  if (!value || *value <= 0) refuse(name, "a positive number, or one like 0.3/L");
  return Step{*value, relative};
}

std::optional<std::string> Settings::choice(const std::string& name,
                                            const std::vector<std::string>& choices) {
  auto given = text(name);
  if (given && std::ranges::find(choices, *given) == choices.end()) {
    refuse(name, fmt::format("one of {}", fmt::join(choices, ", ")));
  }
  return given;
}

void Settings::refuse_unread(const std::string& solver) const {
  for (const auto& [name, value] : values_) {
    if (read_.contains(name)) continue;
    Message instead =
        read_.empty() ? say("leave it out, or name a method that does with `solver`") : "it takes";
    for (const std::string& taken : read_) {
      instead = instead + say("{} `{}`", taken == *read_.begin() ? "" : ",", taken);
    }
    throw InputError(say("{} does not use `{}`: ", solver, name) + instead);
  }
}

void Settings::refuse(const std::string& name, const std::string& expected) const {
  throw refusal("`{}` takes {}, not '{}'", name, expected, values_.at(name));
}

}  // namespace shardfit
