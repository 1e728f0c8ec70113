#include "io/table/cells.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "io/files/decimal.hpp"
#include "io/files/text.hpp"

namespace shardfit::io {
namespace {

using namespace std::string_view_literals;

bool take_front(std::string_view& text, std::string_view part) {
  if (!text.starts_with(part)) return false;
  text = trimmed(text.substr(part.size()));
  return true;
}

bool take_back(std::string_view& text, std::string_view part) {
  if (!text.ends_with(part)) return false;
  text = trimmed(text.substr(0, text.size() - part.size()));
  return true;
}

bool take_minus(std::string_view& text) {
  return take_front(text, "-") || take_front(text, "\u2212") || take_front(text, "\u2013");
}

void take_currency(std::string_view& text) {
  for (const std::string_view sign : {"$"sv, "\u20AC"sv, "\u00A3"sv, "\u00A5"sv, "\u20B9"sv}) {
    if (take_front(text, sign) || take_back(text, sign)) return;
  }
}

/// Moves the digits before the decimal mark to `plain`. False if they are wrongly grouped: groups
/// have three digits, or two before the last group, as in India.
bool take_whole_part(std::string_view& text, char decimal, std::string& plain) {
  const auto take_digits = [&] {
    const std::size_t count = std::ranges::find_if_not(text, is_digit) - text.begin();
    plain += text.substr(0, count);
    text.remove_prefix(count);
    return count;
  };
  std::size_t count = take_digits();
  for (const std::string_view mark : {decimal == '.' ? ","sv : "."sv, " "sv, "'"sv, "\u2019"sv}) {
    if (!text.starts_with(mark)) continue;
    if (count < 1 || count > 3 || plain.front() == '0') return false;
    while (text.starts_with(mark)) {
      text.remove_prefix(mark.size());
      count = take_digits();
      if (count != 3 && (count != 2 || mark != ",")) return false;
    }
    return count == 3;
  }
  return true;
}

/// Turns the full-width digits and signs of East Asian keyboards, U+FF01 to U+FF3F, into ASCII.
std::string narrowed(std::string_view text) {
  std::string narrow;
  while (!text.empty()) {
    const bool wide = text.size() >= 3 && text.starts_with("\xEF\xBC");
    narrow += wide ? static_cast<char>(' ' + (text[2] & 0x3F)) : text[0];
    text.remove_prefix(wide ? 3 : 1);
  }
  return narrow;
}

std::optional<double> formatted_number(std::string_view text, char decimal) {
  std::string narrow;
  if (!is_ascii(text)) text = narrow = narrowed(text);
  if (std::ranges::none_of(text, is_digit)) return std::nullopt;
  // Two ways to keep a spreadsheet from changing a number: '007 and ="007".
  if (!take_front(text, "'") && take_front(text, "=\"") && !take_back(text, "\"")) {
    return std::nullopt;
  }
  bool negative = text.ends_with(')') && take_front(text, "(") && take_back(text, ")");
  negative = negative || take_minus(text) || take_back(text, "-");
  if (!negative) take_front(text, "+");
  take_currency(text);
  negative = negative || take_minus(text);
  const bool percent = take_back(text, "%");

  std::string plain;
  if (!take_whole_part(text, decimal, plain)) return std::nullopt;
  if (text.starts_with(decimal)) {
    plain += '.';
    text.remove_prefix(1);
  }
  if (plain.empty() || text.find('.') != std::string_view::npos) return std::nullopt;
  plain += text;
  if (percent) plain += "e-2";  // Rounds once, as the plain fraction would.
  double value = 0;
  if (!read_decimal(plain, value)) return std::nullopt;
  return negative ? -value : value;
}

}  // namespace

bool is_missing(std::string_view cell) {
  constexpr std::array kMarks{"?"sv,   "NA"sv,   "na"sv,   "N/A"sv,  "n/a"sv,  "NaN"sv, "nan"sv,
                              "NAN"sv, "NULL"sv, "null"sv, "#N/A"sv, "<NA>"sv, "\\N"sv};
  return cell.empty() || (!is_digit(cell[0]) && std::ranges::find(kMarks, cell) != kMarks.end());
}

bool is_missing_number(std::string_view cell) {
  constexpr std::array kMarks{"-"sv, "--"sv, "."sv, "\u2013"sv, "\u2014"sv, "None"sv};
  return is_missing(cell) ||
         (!is_digit(cell[0]) && std::ranges::find(kMarks, cell) != kMarks.end());
}

std::optional<double> cell_number(std::string_view cell, char decimal) {
  double value = 0;
  if (read_decimal(cell, value) && (decimal == '.' || cell.find('.') == std::string_view::npos)) {
    return value;
  }
  return formatted_number(cell, decimal);
}

CellReadings cell_readings(std::string_view cell) {
  double value = 0;
  if (!read_decimal(cell, value)) return {formatted_number(cell, '.'), formatted_number(cell, ',')};
  const auto after_point = cell.end() - std::ranges::find(cell, '.');
  if (after_point == 0) return {value, value};
  return {value, after_point == 4 ? formatted_number(cell, ',') : std::nullopt};
}

}  // namespace shardfit::io
