#include "python/keyword_value.hpp"

#include <cmath>
#include <map>

#include "shardfit/text.hpp"

namespace shardfit::python {

void Value::refuse(const std::string& expected) const {
  throw InputError("`" + keyword_ + "` takes " + expected + ", not " +
                   printable(nb::repr(given_).c_str()));
}

nb::list Value::items(const std::string& expected) const {
  if (!nb::isinstance<nb::iterable>(given_)) refuse(expected);
  return nb::list(given_);
}

bool Value::flag() const {
  if (!nb::isinstance<nb::bool_>(given_)) refuse("True or False");
  return given_.is(Py_True);
}

double Value::number() const {
  double value = 0;
  if (nb::isinstance<nb::bool_>(given_) || !nb::try_cast(given_, value) || std::isnan(value)) {
    refuse("a number");
  }
  return value;
}

std::int64_t Value::integer(std::int64_t least, std::int64_t most) const {
  std::int64_t value = 0;
  if (!nb::try_cast(given_, value, false) || value < least || value > most) {
    const bool bounded = most < std::numeric_limits<std::int64_t>::max();
    refuse("a whole number, " + std::to_string(least) +
           (bounded ? " to " + std::to_string(most) : " or more"));
  }
  return value;
}

std::string Value::text() const {
  std::string value;
  if (!nb::try_cast(given_, value)) refuse("text");
  return value;
}

std::string Value::file() const {
  if (!is_text() && !nb::hasattr(given_, "__fspath__")) refuse("a file name");
  return file_name(given_);
}

char Value::character() const {
  const std::string word = text();
  if (word == "tab") return '\t';
  if (word == "space") return ' ';
  if (word.size() != 1 || word.find_first_of("\"\r\n") == 0) refuse("one character");
  return word.front();
}

Strength Value::strength() const {
  if (!is_text()) return {number()};
  const std::string words = text();
  const bool over_rows = words.ends_with("/n");
  const auto value = parse_whole<double>(words.substr(0, words.size() - (over_rows ? 2 : 0)));
  if (!value) refuse("a number, or text like '0.01/n'");
  return {*value, over_rows};
}

double Value::seconds() const {
  if (!is_text()) return number();
  static const std::map<char, double> kUnits{{'s', 1}, {'m', 60}, {'h', 3600}, {'d', 86400}};
  std::string digits = text();
  double unit = 1;
  if (!digits.empty() && kUnits.contains(digits.back())) {
    unit = kUnits.at(digits.back());
    digits.pop_back();
  }
  const auto value = parse_whole<double>(digits);
  if (!value) refuse("seconds, or a time like '15m' or '2h'");
  return *value * unit;
}

std::vector<double> Value::numbers() const {
  if (Borrowed<double> array; nb::try_cast(given_, array)) {
    return {array.data(), array.data() + array.size()};
  }
  std::vector<double> values;
  if (!nb::try_cast(items("a list of numbers"), values)) refuse("a list of numbers");
  return values;
}

std::string Value::column() const { return is_text() ? text() : std::to_string(integer(1)); }

std::vector<std::string> Value::columns() const {
  if (nb::isinstance<nb::int_>(given_)) return {column()};
  std::vector<std::string> names;
  for (const nb::handle item : is_text() ? nb::list(given_.attr("split")(",")) : items("columns")) {
    const nb::object name = is_text() ? item.attr("strip")() : nb::borrow(item);
    names.push_back(Value(keyword_, name).column());
  }
  return names;
}

std::vector<std::int64_t> Value::image_shape() const {
  const std::string expected = "(height, width) or (channels, height, width)";
  std::vector<std::int64_t> shape;
  for (const nb::handle item : is_text() ? nb::list(given_.attr("split")("x")) : items(expected)) {
    shape.push_back(parse_whole<std::int32_t>(nb::str(item).c_str()).value_or(0));
    if (shape.back() < 1) refuse(expected);
  }
  if (shape.size() == 2) shape.insert(shape.begin(), 1);
  if (shape.size() != 3) refuse(expected);
  return shape;
}

std::string Value::setting() const {
  if (nb::isinstance<nb::bool_>(given_)) return flag() ? "yes" : "no";
  if (!nb::isinstance<nb::list>(given_) && !nb::isinstance<nb::tuple>(given_)) {
    return nb::str(given_).c_str();
  }
  std::string joined;
  for (const nb::handle item : given_) {
    joined += (joined.empty() ? "" : ",") + Value(keyword_, item).setting();
  }
  return joined;
}

}  // namespace shardfit::python
