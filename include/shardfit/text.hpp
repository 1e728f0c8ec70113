#pragma once

#include <charconv>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "shardfit/export.hpp"

/// The library's care with a user's text and files, for a front end's own input and output.
namespace shardfit {

/// The finite number that the whole of `text` spells, in any locale.
template <class T>
std::optional<T> parse_whole(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  if constexpr (std::is_floating_point_v<T>) {
    if (!std::isfinite(value)) return std::nullopt;
  }
  return value;
}

/// A user's text, safe to print: shortened, with no control characters.
SHARDFIT_API std::string printable(std::string_view text);
/// The same in quotes, for a message.
SHARDFIT_API std::string in_quotes(std::string_view text);

/// One cell of a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe in
/// front, which the table reader takes off again.
SHARDFIT_API std::string csv_cell(std::string_view text);

/// The file appears under its name only when whole. Throws a RunError.
SHARDFIT_API void write_text_file(const std::string& path, std::string_view text);

/// Throws an InputError if an output cannot be written, is a folder, is named twice, or is one of
/// the inputs or in a folder among them. Empty names are skipped. Not collective.
SHARDFIT_API void check_outputs(const std::vector<std::string>& outputs,
                                const std::vector<std::string>& inputs);

}  // namespace shardfit
