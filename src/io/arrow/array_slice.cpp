#include "io/arrow/array_slice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <cmath>

#include "io/arrow/value_texts.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

/// The powers of ten that a double holds exactly.
constexpr auto kPowersOfTen = [] {
  std::array<double, 23> powers{1};
  for (std::size_t k = 1; k < powers.size(); ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();

double half_precision(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const int fraction = bits & 1023;
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? INFINITY : NAN;
  return bits >> 15 != 0 ? -size : size;
}

}  // namespace

ArraySlice::ArraySlice(const ArrowType& type, const ArrowArray& array, Range rows)
    : type_(type),
      buffers_(array.buffers),
      validity_(array.null_count == 0 ? nullptr : static_cast<const char*>(array.buffers[0])),
      values_(static_cast<const char*>(array.buffers[1])),
      first_(array.offset + rows.first),
      size_(rows.size()) {
  assert(array.n_buffers >= 2);
  assert(0 <= rows.first && rows.first <= rows.last && rows.last <= array.length);
}

bool ArraySlice::boolean(std::int64_t row) const {
  return type_.kind == ArrowType::Kind::bits ? bit(values_, row) : integer(row) != 0;
}

std::int64_t ArraySlice::integer(std::int64_t row) const {
  const bool natural = type_.kind == ArrowType::Kind::natural;
  switch (type_.width) {
    case 1:
      return natural ? std::int64_t{at<std::uint8_t>(row)} : std::int64_t{at<std::int8_t>(row)};
    case 2:
      return natural ? std::int64_t{at<std::uint16_t>(row)} : std::int64_t{at<std::int16_t>(row)};
    case 4:
      return natural ? std::int64_t{at<std::uint32_t>(row)} : std::int64_t{at<std::int32_t>(row)};
    default:
      assert(type_.width == 8);
      return at<std::int64_t>(row);
  }
}

/// It becomes the very number that it is in a CSV file.
double ArraySlice::decimal(std::int64_t row) const {
  const std::string_view all = bytes(row);
  const char sign = (all.back() & 0x80) != 0 ? '\xFF' : '\0';
  constexpr std::size_t kExactBytes = 6;
  if (type_.scale >= 0 && type_.scale < std::ssize(kPowersOfTen) &&
      all.find_first_not_of(sign, kExactBytes) == std::string_view::npos) {
    std::int64_t digits = sign == '\0' ? 0 : -1;
    std::memcpy(&digits, all.data(), std::min(all.size(), kExactBytes));
    return static_cast<double>(digits) / kPowersOfTen[type_.scale];
  }
  return parse_whole<double>(decimal_text(all, type_.scale)).value_or(INFINITY);
}

double ArraySlice::number(std::int64_t row) const {
  switch (type_.kind) {
    case ArrowType::Kind::floating:
      if (type_.width == 2) return half_precision(at<std::uint16_t>(row));
      return type_.width == 4 ? at<float>(row) : at<double>(row);
    case ArrowType::Kind::decimal:
      return decimal(row);
    case ArrowType::Kind::natural:
      return static_cast<double>(static_cast<std::uint64_t>(integer(row)));
    default:
      return static_cast<double>(integer(row)) / kPowersOfTen[type_.scale];
  }
}

void ArraySlice::copy_numbers(double* numbers) const {
  // The commonest types get loops that the compiler can vectorize.
  const auto copy_if_it_is = [&]<class T>(ArrowType::Kind kind, T /*zero*/) {
    if (type_.kind != kind || type_.width != sizeof(T)) return false;
    for (std::int64_t row = 0; row < size_; ++row) numbers[row] = static_cast<double>(at<T>(row));
    return true;
  };
  using enum ArrowType::Kind;
  if (copy_if_it_is(floating, double{}) || copy_if_it_is(floating, float{}) ||
      copy_if_it_is(integer, std::int64_t{}) || copy_if_it_is(integer, std::int32_t{}) ||
      copy_if_it_is(integer, std::int16_t{}) || copy_if_it_is(integer, std::int8_t{}) ||
      copy_if_it_is(natural, std::uint8_t{})) {
    return;
  }
  for (std::int64_t row = 0; row < size_; ++row) numbers[row] = number(row);
}

std::string_view ArraySlice::bytes(std::int64_t row) const {
  const auto in_buffer = [&](std::int64_t buffer, std::int64_t first, std::int64_t length) {
    return std::string_view(static_cast<const char*>(buffers_[buffer]) + first, length);
  };
  if (type_.storage == ArrowType::Storage::offsets) {
    const std::int64_t first = integer(row);
    return in_buffer(2, first, integer(row + 1) - first);
  }
  const std::string_view own = in_buffer(1, (first_ + row) * type_.width, type_.width);
  if (type_.storage == ArrowType::Storage::fixed) return own;
  // A view has a length, and then the bytes themselves, or a prefix, a buffer and an offset.
  constexpr std::int32_t kMostInlineBytes = 12;
  const auto [length, prefix, buffer, offset] = at<std::array<std::int32_t, 4>>(row);
  return length <= kMostInlineBytes ? own.substr(sizeof(length), length)
                                    : in_buffer(2 + buffer, offset, length);
}

std::string ArraySlice::text(std::int64_t row) const {
  switch (type_.kind) {
    case ArrowType::Kind::integer:
      return fmt::to_string(integer(row));
    case ArrowType::Kind::natural:
      return fmt::to_string(static_cast<std::uint64_t>(integer(row)));
    case ArrowType::Kind::date:
      return date_text(integer(row));
    case ArrowType::Kind::time:
      return time_text(integer(row), type_.scale);
    case ArrowType::Kind::timestamp:
      return timestamp_text(integer(row), type_.scale);
    case ArrowType::Kind::uuid:
      return uuid_text(bytes(row));
    case ArrowType::Kind::binary:
      return hexadecimal_text(bytes(row));
    case ArrowType::Kind::decimal:
      if (std::string exact = decimal_text(bytes(row), type_.scale);
          exact.find('e') == std::string::npos) {
        return exact;
      }
      [[fallthrough]];
    default:
      return fmt::format("{}", number(row));
  }
}

}  // namespace shardfit::io
