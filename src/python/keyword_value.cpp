#include "python/keyword_value.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "shardfit/text.hpp"

namespace shardfit::python {
namespace {

using Alternatives = decltype(OptionValue::value);

bool is_text(nb::handle given) { return nb::isinstance<nb::str>(given); }

/// As the command line would be given it.
std::string setting_text(nb::handle given) {
  if (nb::isinstance<nb::bool_>(given)) return given.is(Py_True) ? "yes" : "no";
  if (!nb::isinstance<nb::list>(given) && !nb::isinstance<nb::tuple>(given)) {
    return nb::str(given).c_str();
  }
  std::string joined;
  for (const nb::handle item : given) joined += (joined.empty() ? "" : ",") + setting_text(item);
  return joined;
}

Alternatives as_numbers(nb::handle given) {
  if (Borrowed<double> array; nb::try_cast(given, array)) {
    return std::vector<double>(array.data(), array.data() + array.size());
  }
  std::vector<double> values;
  if (!nb::try_cast(nb::list(given), values)) return {};
  return values;
}

Alternatives as_by_column(const nb::dict& given) {
  ByColumn values;
  for (const auto& [column, number] : given) {
    if (!nb::try_cast(number, values.emplace_back(nb::str(column).c_str(), 0).second)) return {};
  }
  return values;
}

Alternatives as_texts(nb::handle given) {
  std::vector<std::string> texts;
  for (const nb::handle item : given) texts.emplace_back(nb::str(item).c_str());
  return texts;
}

Alternatives converted(OptionType type, nb::handle given) {
  using enum OptionType;
  if (type == setting) return setting_text(given);
  if (type == file && (is_text(given) || nb::hasattr(given, "__fspath__"))) return file_name(given);
  if (nb::isinstance<nb::bool_>(given)) return given.is(Py_True);
  if (std::string words; nb::try_cast(given, words)) return words;
  if (std::int64_t whole = 0; nb::try_cast(given, whole, false)) return whole;
  if (nb::isinstance<nb::dict>(given)) {
    return type == by_feature ? as_by_column(nb::borrow<nb::dict>(given)) : Alternatives();
  }
  if (nb::isinstance<nb::iterable>(given)) {
    if (type == numbers || type == by_feature) return as_numbers(given);
    if (type == columns || type == levels || type == image_shape) return as_texts(given);
  }
  if (double real = 0; nb::try_cast(given, real)) return real;
  return {};
}

std::string exact_text(double value) {
  std::array<char, 32> digits{};
  return {digits.data(), std::to_chars(digits.begin(), digits.end(), value + 0.0).ptr};
}

std::string joined(const std::vector<std::string>& texts) {
  std::string all;
  for (const std::string& text : texts) all += (all.empty() ? "" : ", ") + text;
  return "[" + all + "]";
}

}  // namespace

OptionValue option_value(OptionType type, nb::handle given) {
  OptionValue result{converted(type, given)};
  const bool may_be_long = std::holds_alternative<std::vector<double>>(result.value);
  result.shown = may_be_long ? "a list of numbers" : printable(nb::repr(given).c_str());
  return result;
}

std::string fingerprint(OptionType type, const OptionValue& given) {
  const Alternatives& value = given.value;
  if (const auto* flag = std::get_if<bool>(&value)) return *flag ? "True" : "False";
  if (const auto* whole = std::get_if<std::int64_t>(&value)) {
    return type == OptionType::integer ? std::to_string(*whole)
                                       : exact_text(static_cast<double>(*whole));
  }
  if (const auto* real = std::get_if<double>(&value)) return exact_text(*real);
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  if (const auto* numbers = std::get_if<std::vector<double>>(&value)) {
    const std::string_view bytes(reinterpret_cast<const char*>(numbers->data()),
                                 numbers->size() * sizeof(double));
    return std::to_string(numbers->size()) + " numbers with the hash " +
           std::to_string(std::hash<std::string_view>()(bytes));
  }
  std::vector<std::string> texts;
  if (const auto* items = std::get_if<std::vector<std::string>>(&value)) texts = *items;
  if (const auto* named = std::get_if<ByColumn>(&value)) {
    for (const auto& [column, number] : *named) texts.push_back(column + ": " + exact_text(number));
  }
  // A set has another order in each process.
  if (type != OptionType::image_shape) std::ranges::sort(texts);
  return joined(texts);
}

}  // namespace shardfit::python
