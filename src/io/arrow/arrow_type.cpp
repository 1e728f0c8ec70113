#include "io/arrow/arrow_type.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

/// A format string of the C data interface. One that ends in a colon is followed by parameters.
struct KnownFormat {
  std::string_view format;
  ArrowType::Kind kind;
  int width = 0;
  int scale = 0;
  ArrowType::Storage storage = ArrowType::Storage::fixed;
};

const KnownFormat* find_format(std::string_view format) {
  using enum ArrowType::Kind;
  using enum ArrowType::Storage;
  // clang-format off
  static constexpr auto kKnown = std::to_array<KnownFormat>({
      {"n", null}, {"b", bits},
      {"c", integer, 1}, {"s", integer, 2}, {"i", integer, 4}, {"l", integer, 8},
      {"C", natural, 1}, {"S", natural, 2}, {"I", natural, 4}, {"L", natural, 8},
      {"e", floating, 2}, {"f", floating, 4}, {"g", floating, 8},
      {"d:", decimal, 16}, {"_pli128", decimal, 16},  // The last is Polars' own, for Int128.
      {"u", string, 4, 0, offsets}, {"U", string, 8, 0, offsets}, {"vu", string, 16, 0, views},
      {"z", binary, 4, 0, offsets}, {"Z", binary, 8, 0, offsets}, {"vz", binary, 16, 0, views},
      {"w:", binary},
      {"tdD", date, 4}, {"tdm", timestamp, 8, 3},
      {"tts", time, 4, 0}, {"ttm", time, 4, 3}, {"ttu", time, 8, 6}, {"ttn", time, 8, 9},
      {"tss:", timestamp, 8, 0}, {"tsm:", timestamp, 8, 3},
      {"tsu:", timestamp, 8, 6}, {"tsn:", timestamp, 8, 9},
      {"tDs", duration, 8, 0}, {"tDm", duration, 8, 3},
      {"tDu", duration, 8, 6}, {"tDn", duration, 8, 9}});
  // clang-format on
  const std::size_t colon = format.find(':');
  const std::string_view head =
      colon == std::string_view::npos ? format : format.substr(0, colon + 1);
  const auto* found = std::ranges::find(kKnown, head, &KnownFormat::format);
  return found == kKnown.end() ? nullptr : found;
}

/// One of the numbers after the colon, from 0.
int format_parameter(std::string_view format, int place, int usual) {
  for (int passed = 0; passed <= place; ++passed) {
    const std::size_t mark = format.find(passed == 0 ? ':' : ',');
    if (mark == std::string_view::npos) return usual;
    format.remove_prefix(mark + 1);
  }
  return parse_whole<int>(format.substr(0, format.find(','))).value_or(usual);
}

}  // namespace

ArrowType::ArrowType(const ArrowSchema& field) {
  const KnownFormat* known = find_format(field.format);
  if (known == nullptr) return;
  kind = known->kind;
  storage = known->storage;
  width = known->format == "w:" ? format_parameter(field.format, 0, 0) : known->width;
  scale = known->scale;
  if (kind == Kind::decimal) {
    scale = format_parameter(field.format, 1, 0);
    width = format_parameter(field.format, 2, 128) / 8;
    if (width < 4 || width > 32) kind = Kind::other;
  }
  const std::string_view extension = metadata_value(field, "ARROW:extension:name");
  if (extension == "arrow.uuid" && field.format == std::string_view("w:16")) kind = Kind::uuid;
  if (extension == "arrow.bool8" && field.format == std::string_view("c"))
    kind = Kind::boolean_bytes;
  if (field.dictionary != nullptr) values = std::make_shared<ArrowType>(*field.dictionary);
}

Holds ArrowType::holds() const {
  if (values) {
    const Holds inner = values->holds();
    if (inner == Holds::numbers) return Holds::numeric_categories;
    return inner == Holds::text || inner == Holds::booleans ? Holds::categories : inner;
  }
  switch (kind) {
    case Kind::null:
      return Holds::nothing;
    case Kind::bits:
    case Kind::boolean_bytes:
      return Holds::booleans;
    case Kind::integer:
    case Kind::natural:
    case Kind::floating:
    case Kind::decimal:
    case Kind::duration:
      return Holds::numbers;
    case Kind::other:
      return Holds::other;
    default:
      return Holds::text;
  }
}

// The metadata is a count of pairs, and then each key and value behind its length.
std::string_view metadata_value(const ArrowSchema& schema, std::string_view key) {
  const char* next = schema.metadata;
  if (next == nullptr) return {};
  const auto take_number = [&] {
    std::int32_t number = 0;
    std::memcpy(&number, std::exchange(next, next + sizeof(number)), sizeof(number));
    return number;
  };
  const auto take_text = [&] {
    const std::int32_t length = take_number();
    return std::string_view(std::exchange(next, next + length), length);
  };
  for (std::int32_t pairs = take_number(); pairs > 0; --pairs) {
    const std::string_view name = take_text();
    const std::string_view value = take_text();
    if (name == key) return value;
  }
  return {};
}

}  // namespace shardfit::io
