#pragma once

#include <cstdint>
#include <initializer_list>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "python/conversions.hpp"
#include "shardfit/options.hpp"

namespace shardfit::python {

/// What was passed for a keyword. Each reading throws an InputError that names the keyword.
class Value {
 public:
  Value(std::string keyword, nb::handle given) : keyword_(std::move(keyword)), given_(given) {}

  [[nodiscard]] bool flag() const;
  [[nodiscard]] double number() const;
  [[nodiscard]] std::int64_t integer(
      std::int64_t least, std::int64_t most = std::numeric_limits<std::int64_t>::max()) const;
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::string file() const;
  /// One character, "tab" or "space".
  [[nodiscard]] char character() const;
  /// A number, or text like "0.01/n".
  [[nodiscard]] Strength strength() const;
  /// A number of seconds, or text like "15m".
  [[nodiscard]] double seconds() const;
  [[nodiscard]] std::vector<double> numbers() const;
  /// A column's name, or its position from 1.
  [[nodiscard]] std::string column() const;
  /// A list of those, or text with commas between them.
  [[nodiscard]] std::vector<std::string> columns() const;
  /// (height, width), (channels, height, width), or text like "3x32x32".
  [[nodiscard]] std::vector<std::int64_t> image_shape() const;
  /// Text or a number, as the command line would be given it.
  [[nodiscard]] std::string setting() const;

  template <class T>
  [[nodiscard]] T choice(std::initializer_list<std::pair<const char*, T>> meanings) const {
    std::string words;
    for (const auto& [word, meaning] : meanings) {
      if (is_text() && text() == word) return meaning;
      words += (words.empty() ? "one of '" : ", '") + std::string(word) + "'";
    }
    refuse(words);
  }

 private:
  [[nodiscard]] bool is_text() const { return nb::isinstance<nb::str>(given_); }
  [[nodiscard]] nb::list items(const std::string& expected) const;
  [[noreturn]] void refuse(const std::string& expected) const;

  std::string keyword_;
  nb::handle given_;
};

}  // namespace shardfit::python
