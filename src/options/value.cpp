#include "options/value.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::options {
namespace {

/// Without the spaces around each item.
std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> items;
  std::istringstream stream(text);
  for (std::string item; std::getline(stream, item, separator);) {
    item.erase(item.find_last_not_of(' ') + 1);
    items.push_back(item.erase(0, item.find_first_not_of(' ')));
  }
  return items;
}

}  // namespace

void Value::refuse(const std::string& expected) const {
  throw refusal("`{}` takes {}, not {}", option_.name, expected, given_.shown);
}

std::int64_t Value::choice() const {
  const std::vector<std::string>& choices = option_.choices;
  const auto* word = given_as<std::string>();
  const auto found = word == nullptr ? choices.end() : std::ranges::find(choices, *word);
  if (found == choices.end()) refuse(fmt::format("one of {}", fmt::join(choices, ", ")));
  return found - choices.begin();
}

std::int64_t Value::integer() const {
  std::optional<std::int64_t> value;
  if (const auto* given = given_as<std::int64_t>()) value = *given;
  if (const auto* text = given_as<std::string>()) value = parse_whole<std::int64_t>(*text);
  if (value && *value >= option_.least && *value <= option_.most) return *value;
  const bool bounded = option_.most < OptionInfo().most;
  refuse(fmt::format("a whole number, {} {}", option_.least,
                     bounded ? fmt::format("to {}", option_.most) : "or more"));
}

std::optional<double> Value::number() const {
  if (const auto* given = given_as<double>(); given != nullptr && !std::isnan(*given))
    return *given;
  if (const auto* given = given_as<std::int64_t>()) return static_cast<double>(*given);
  if (const auto* text = given_as<std::string>()) return parse_whole<double>(*text);
  return std::nullopt;
}

double Value::seconds() const {
  static const std::map<char, double> kUnits{{'s', 1}, {'m', 60}, {'h', 3600}, {'d', 86400}};
  std::optional<double> value = number();
  double unit = 1;
  if (const auto* text = given_as<std::string>();
      text != nullptr && !text->empty() && kUnits.contains(text->back())) {
    unit = kUnits.at(text->back());
    value = parse_whole<double>(text->substr(0, text->size() - 1));
  }
  if (!value || *value < 0) refuse("a time such as 0.5s, 15m or 2h");
  return *value * unit;
}

void Value::read(bool& field) const {
  const auto* word = given_as<std::string>();
  if (option_.type == OptionType::choice) {
    field = choice() != 0;
  } else if (const auto* given = given_as<bool>()) {
    field = *given;
  } else if (option_.type == OptionType::yes_no && word != nullptr) {
    field = choice() == 0;
  } else {
    refuse("True or False");
  }
}

void Value::read(double& field) const {
  const std::optional<double> value = option_.type == OptionType::seconds ? seconds() : number();
  if (!value) refuse("a number");
  field = *value;
}

void Value::read(char& field) const {
  const std::string word = given_as<std::string>() != nullptr ? *given_as<std::string>() : "";
  if (word == "tab" || word == "\\t") {
    field = '\t';
  } else if (word == "space") {
    field = ' ';
  } else if (word.size() == 1 && word.find_first_of("\"\r\n") != 0) {
    field = word.front();
  } else {
    refuse("tab, space or one character");
  }
}

void Value::read(std::string& field) const {
  const bool is_column = option_.type == OptionType::column;
  if (option_.type == OptionType::choice) {
    field = option_.choices[choice()];
  } else if (const auto* text = given_as<std::string>()) {
    field = *text;
  } else if (const auto* position = given_as<std::int64_t>();
             is_column && position && *position >= 1) {
    field = std::to_string(*position);
  } else if (is_column) {
    refuse("a column's name, or its position from 1");
  } else {
    refuse(option_.type == OptionType::file ? "a file name" : "text");
  }
}

void Value::read(Strength& field) const {
  const auto* text = given_as<std::string>();
  const bool over_rows = text != nullptr && text->ends_with("/n");
  const std::optional<double> value =
      over_rows ? parse_whole<double>(text->substr(0, text->size() - 2)) : number();
  if (!value || *value < 0) refuse("a number, 0 or more, or one like 0.01/n");
  field = {*value, over_rows};
}

void Value::read(std::vector<std::string>& field) const {
  if (const auto* items = given_as<std::vector<std::string>>()) {
    field = *items;
    return;
  }
  const auto* text = given_as<std::string>();
  if (text != nullptr) field = split(*text, ',');
  if (const auto* position = given_as<std::int64_t>()) {
    field = {std::to_string(*position)};
  } else if (text == nullptr || std::ranges::any_of(field, &std::string::empty)) {
    refuse("a list such as a,b,c");
  }
}

void Value::read(std::vector<double>& field) const {
  const auto* numbers = given_as<std::vector<double>>();
  if (numbers == nullptr) refuse("a list of numbers");
  field = *numbers;
}

void Value::read(std::vector<std::int64_t>& field) const {
  std::vector<std::string> sizes;
  if (const auto* items = given_as<std::vector<std::string>>()) sizes = *items;
  if (const auto* given = given_as<std::string>()) {
    std::string text = *given;
    std::ranges::replace(text, ',', 'x');
    sizes = split(text, 'x');
  }
  field.assign(sizes.size() == 2 ? 1 : 0, 1);
  for (const std::string& size : sizes)
    field.push_back(parse_whole<std::int32_t>(size).value_or(0));
  if (field.size() != 3 || std::ranges::min(field) < 1) {
    refuse("HEIGHTxWIDTH or CHANNELSxHEIGHTxWIDTH, such as 3x32x32");
  }
}

}  // namespace shardfit::options
