#include "io/arrow/value_texts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <chrono>
#include <cstring>

#include "io/files/decimal.hpp"
#include "io/files/text.hpp"

namespace shardfit::io {
namespace {

constexpr std::int64_t kSecondsADay = 86'400;

std::int64_t ticks_a_second(int scale) {
  std::int64_t ticks = 1;
  for (int digit = 0; digit < scale; ++digit) ticks *= 10;
  return ticks;
}

/// The quotient rounded down, and a remainder that is not negative.
std::pair<std::int64_t, std::int64_t> divide_down(std::int64_t value, std::int64_t unit) {
  const std::int64_t rest = value % unit;
  return rest < 0 ? std::pair{value / unit - 1, rest + unit} : std::pair{value / unit, rest};
}

std::string moment_text(std::int64_t days, std::int64_t ticks, int scale) {
  return ticks == 0 ? date_text(days) : date_text(days) + " " + time_text(ticks, scale);
}

/// Whether the text has a digit wherever the shape has a 0, and its other characters elsewhere.
bool has_shape(std::string_view text, std::string_view shape) {
  return std::ranges::equal(text, shape, [](char found, char wanted) {
    return wanted == '0' ? is_digit(found) : found == wanted;
  });
}

int number_at(std::string_view text, std::size_t first, std::size_t digits) {
  return parse_whole<int>(text.substr(first, digits)).value_or(0);
}

/// The seconds by which a zone such as Z, +09, +0900 or -03:30 is ahead of UTC.
std::optional<int> zone_seconds(std::string_view zone) {
  if (zone.empty() || zone == "Z") return 0;
  const std::string_view size = zone.substr(1);
  if ((zone[0] != '+' && zone[0] != '-') ||
      !(has_shape(size, "00") || has_shape(size, "0000") || has_shape(size, "00:00"))) {
    return std::nullopt;
  }
  const int minutes = size.size() > 2 ? number_at(size, size.size() - 2, 2) : 0;
  return (zone[0] == '-' ? -60 : 60) * (60 * number_at(size, 0, 2) + minutes);
}

}  // namespace

std::string date_text(std::int64_t days) {
  // The calendar repeats every 400 years, which keeps any date within the range of <chrono>.
  constexpr std::int64_t kDaysACycle = 146'097;
  const auto [cycles, rest] = divide_down(days, kDaysACycle);
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(rest))};
  return fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()) + 400 * cycles,
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
}

std::string time_text(std::int64_t ticks, int scale) {
  const auto [seconds, fraction] = divide_down(ticks, ticks_a_second(scale));
  std::string text =
      fmt::format("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
  if (fraction == 0) return text;
  text += fmt::format(".{:0{}}", fraction, scale);
  text.erase(text.find_last_not_of('0') + 1);
  return text;
}

std::string timestamp_text(std::int64_t ticks, int scale) {
  const auto [days, rest] = divide_down(ticks, kSecondsADay * ticks_a_second(scale));
  return moment_text(days, rest, scale);
}

std::optional<std::string> timestamp_text(std::string_view written) {
  constexpr std::size_t kUpToSeconds = 19;
  constexpr int kScale = 9;
  const std::string_view head = written.substr(0, kUpToSeconds);
  if (!has_shape(head, "0000-00-00 00:00:00") && !has_shape(head, "0000-00-00T00:00:00")) {
    return std::nullopt;
  }
  std::string_view rest = written.substr(kUpToSeconds);
  std::string fraction;
  if (rest.starts_with('.')) {
    fraction = rest.substr(1, rest.find_first_not_of("0123456789", 1) - 1);
    rest.remove_prefix(1 + fraction.size());
  }
  fraction.resize(kScale, '0');
  const std::optional<int> zone = zone_seconds(rest);
  const std::chrono::year_month_day date =
      std::chrono::year(number_at(head, 0, 4)) / number_at(head, 5, 2) / number_at(head, 8, 2);
  if (!zone || !date.ok()) return std::nullopt;
  const auto [days, seconds] = divide_down(
      3600 * number_at(head, 11, 2) + 60 * number_at(head, 14, 2) + number_at(head, 17, 2) - *zone,
      kSecondsADay);
  return moment_text(std::chrono::sys_days(date).time_since_epoch().count() + days,
                     seconds * ticks_a_second(kScale) + number_at(fraction, 0, kScale), kScale);
}

bool is_plain_text(std::string_view bytes) {
  const auto is_control = [](unsigned char byte) { return byte < ' ' || byte == 0x7F; };
  return std::ranges::none_of(bytes, is_control) && is_utf8(bytes);
}

std::string hexadecimal_text(std::string_view bytes) {
  std::string text = "0x";
  for (const unsigned char byte : bytes) fmt::format_to(std::back_inserter(text), "{:02x}", byte);
  return text;
}

std::string uuid_text(std::string_view bytes) {
  std::string text = hexadecimal_text(bytes).substr(2);
  for (const std::size_t dash : {8, 13, 18, 23}) text.insert(dash, 1, '-');
  return text;
}

std::string decimal_text(std::string_view bytes, int scale) {
  std::array<std::uint32_t, 8> words{};
  assert(!bytes.empty() && bytes.size() <= sizeof(words));
  const bool negative = (bytes.back() & 0x80) != 0;
  words.fill(negative ? ~0U : 0U);
  std::memcpy(words.data(), bytes.data(), bytes.size());
  bool carry = true;
  for (std::size_t k = 0; negative && k < words.size(); ++k) {
    words[k] = ~words[k] + (carry ? 1 : 0);
    carry = carry && words[k] == 0;
  }

  // Each long division by 10^9 gives the next nine digits from the right.
  constexpr std::uint64_t kNineDigits = 1'000'000'000;
  std::string digits;
  while (words != decltype(words){}) {
    std::uint64_t rest = 0;
    for (auto word = words.rbegin(); word != words.rend(); ++word) {
      rest = rest << 32 | *word;
      *word = static_cast<std::uint32_t>(rest / kNineDigits);
      rest %= kNineDigits;
    }
    digits.insert(0, fmt::format("{:09}", rest));
  }
  digits.erase(0, digits.find_first_not_of('0'));
  if (digits.empty()) return "0";
  for (; scale > 0 && digits.ends_with('0'); --scale) digits.pop_back();
  if (scale != 0) digits += fmt::format("e{}", -static_cast<std::int64_t>(scale));
  return negative ? "-" + digits : digits;
}

}  // namespace shardfit::io
