#pragma once

#include <array>
#include <charconv>
#include <cstdint>
#include <string_view>

namespace shardfit::io {

inline bool is_digit(char byte) { return static_cast<unsigned char>(byte - '0') < 10; }

/// Reads a finite decimal number from the front of [first, last), correctly rounded. Returns where
/// it ends, or null if there is none.
inline const char* read_decimal(const char* first, const char* last, double& value) {
  static constexpr std::array kPowersOfTen{1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,
                                           1e7,  1e8,  1e9,  1e10, 1e11, 1e12, 1e13,
                                           1e14, 1e15, 1e16, 1e17, 1e18, 1e19};
  static constexpr std::array kSigns{1.0, -1.0};
  if (first == last) return nullptr;
  const bool negative = *first == '-';
  first += static_cast<int>(negative) | static_cast<int>(*first == '+');

  const char* at = first;
  std::uint64_t digits = 0;
  for (; at != last && is_digit(*at); ++at) digits = digits * 10 + (*at - '0');
  std::ptrdiff_t count = at - first;
  std::ptrdiff_t decimals = 0;
  if (at != last && *at == '.') {
    const char* const fraction = ++at;
    for (; at != last && is_digit(*at); ++at) digits = digits * 10 + (*at - '0');
    decimals = at - fraction;
    count += decimals;
  }
  if (count == 0) return nullptr;

  const bool exponent = at != last && (*at == 'e' || *at == 'E');
  if (!exponent && count < std::ssize(kPowersOfTen) && digits <= std::uint64_t{1} << 53) {
    // Both operands are exact, so their quotient is rounded once (Clinger, 1990).
    value = static_cast<double>(static_cast<std::int64_t>(digits)) / kPowersOfTen[decimals];
  } else {
    const auto [end, error] = std::from_chars(first, last, value);
    if (error != std::errc()) {
      const bool underflow = std::string_view(at, end).find('-') != std::string_view::npos;
      if (!underflow) return nullptr;
      value = 0;
    }
    at = end;
  }
  value *= kSigns[negative ? 1 : 0];
  return at;
}

/// Whether the whole of `text` is a finite decimal number.
inline bool read_decimal(std::string_view text, double& value) {
  const char* const last = text.data() + text.size();
  return !text.empty() && read_decimal(text.data(), last, value) == last;
}

}  // namespace shardfit::io
