#include "python/conversions.hpp"

#include <algorithm>
#include <array>

#include "shardfit/text.hpp"

namespace shardfit::python {
namespace {

std::string as_literal(const std::string& value) {
  if (value == "false" || value == "no") return "False";
  if (value == "true" || value == "yes") return "True";
  if (parse_whole<double>(value)) return value;
  // The library quotes a value as a shell needs it.
  if (value.size() > 1 && value.starts_with('\'') && value.ends_with('\'')) return value;
  constexpr std::array kPlaceholders{"FILE", "COLUMN", "COL", "NAME", "K", "N", "X"};
  if (std::ranges::find(kPlaceholders, value) != kPlaceholders.end()) return "...";
  return "'" + value + "'";
}

}  // namespace

nb::str to_python(std::string_view text) {
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

nb::list to_python(const std::vector<std::string>& texts) {
  nb::list list;
  for (const std::string& text : texts) list.append(to_python(text));
  return list;
}

std::string file_name(nb::handle name) {
  PyObject* encoded = nullptr;
  if (PyUnicode_FSConverter(name.ptr(), static_cast<void*>(&encoded)) == 0)
    throw nb::python_error();
  const auto bytes = nb::steal<nb::bytes>(encoded);
  return {bytes.c_str(), bytes.size()};
}

std::string spelt(const Message& message) {
  return message.text([](std::string setting, const std::string& value) {
    std::ranges::replace(setting, '-', '_');
    return "`" + setting + (value.empty() ? "" : "=" + as_literal(value)) + "`";
  });
}

std::vector<std::string> spelt(const std::vector<Message>& messages) {
  std::vector<std::string> texts;
  texts.reserve(messages.size());
  for (const Message& message : messages) texts.push_back(spelt(message));
  return texts;
}

}  // namespace shardfit::python
