#include "io/arrow/arrow_cells.hpp"

#include <fmt/format.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cassert>
#include <cmath>
#include <stdexcept>

#include "io/arrow/array_slice.hpp"
#include "io/arrow/value_texts.hpp"
#include "io/files/limits.hpp"

namespace shardfit::io {

Cells ArrowCells::operator()(const ArrowType& type, const ArrowArray& array, Range rows) {
  assert(type.holds() != Holds::other);
  if (!type.values || rows.size() == 0) dictionary_buffers_.clear();
  if (type.holds() == Holds::nothing || rows.size() == 0) return {};
  const ArraySlice slice(type, array, rows);
  return type.values ? coded(slice, *array.dictionary) : plain(slice);
}

Cells ArrowCells::plain(const ArraySlice& slice) {
  const Holds holds = slice.type().holds();
  if (holds == Holds::booleans) return booleans(slice);
  return holds == Holds::numbers ? numbers(slice) : texts(slice);
}

Cells ArrowCells::numbers(const ArraySlice& slice) {
  using enum ArrowType::Kind;
  const ArrowType& type = slice.type();
  const auto size = static_cast<std::size_t>(slice.size());
  if (type.width == 8 && !slice.has_nulls() && slice.aligned<double>() != nullptr) {
    if (type.kind == floating) return {.numbers = {slice.aligned<double>(), size}};
    if (type.kind == integer) return {.integers = {slice.aligned<std::int64_t>(), size}};
  }
  numbers_.resize(size);
  slice.copy_numbers(numbers_.data());
  for (std::int64_t row = 0; slice.has_nulls() && row < slice.size(); ++row) {
    if (slice.is_null(row)) numbers_[row] = NAN;
  }
  const bool may_be_id = type.width >= 8 && type.kind != floating && type.kind != duration;
  if (may_be_id && std::ranges::any_of(numbers_, may_have_lost_digits)) return texts(slice);
  return {.numbers = numbers_};
}

/// Values mostly repeat, and finding a recent one is far cheaper than spelling and tidying it. One
/// that was forgotten gets a second entry.
Cells ArrowCells::texts(const ArraySlice& slice) {
  struct Recent {
    std::string_view bytes{};
    std::int32_t code = -1;
  };
  // More slots forget less, but leave the first-level cache.
  constexpr std::size_t kSlots = 1 << 10;
  std::array<Recent, kSlots> recents{};
  const ArrowType::Kind kind = slice.type().kind;
  texts_.clear();
  spelt_.clear();
  codes_.assign(slice.size(), -1);
  for (std::int64_t row = 0; row < slice.size(); ++row) {
    if (slice.is_null(row)) continue;
    const std::string_view bytes = slice.bytes(row);
    Recent& recent = recents[XXH3_64bits(bytes.data(), bytes.size()) % kSlots];
    if (recent.code < 0 || recent.bytes != bytes) {
      recent = {bytes, static_cast<std::int32_t>(texts_.size())};
      const bool is_text = kind == ArrowType::Kind::string ||
                           (kind == ArrowType::Kind::binary && is_plain_text(bytes));
      texts_.push_back(is_text ? bytes : spelt_.emplace_back(slice.text(row)));
    }
    codes_[row] = recent.code;
  }
  return {.texts = texts_, .codes = codes_};
}

Cells ArrowCells::booleans(const ArraySlice& slice) {
  static constexpr std::array<std::string_view, 2> kWords{"False", "True"};
  codes_.resize(slice.size());
  for (std::int64_t row = 0; row < slice.size(); ++row) {
    codes_[row] = slice.is_null(row) ? -1 : static_cast<std::int32_t>(slice.boolean(row));
  }
  return {.texts = kWords, .codes = codes_, .tidy = true};
}

void ArrowCells::take_dictionary(const ArrowType& type, const ArrowArray& dictionary) {
  const std::span buffers(dictionary.buffers, dictionary.n_buffers);
  if (std::ranges::equal(buffers, dictionary_buffers_) &&
      dictionary.offset == dictionary_rows_.first && dictionary.length == dictionary_rows_.size()) {
    return;
  }
  dictionary_buffers_.assign(buffers.begin(), buffers.end());
  dictionary_rows_ = {dictionary.offset, dictionary.offset + dictionary.length};

  ArrowCells converter;
  const Cells cells = converter(type, dictionary, {0, dictionary.length});
  dictionary_numbers_.assign(cells.numbers.begin(), cells.numbers.end());
  std::vector<std::string> texts(cells.numbers.empty() ? dictionary.length : 0);
  for (std::int64_t entry = 0; entry < std::ssize(texts); ++entry) {
    texts[entry] = cell_text(cells, entry);
  }
  if (texts != dictionary_texts_) {
    dictionary_texts_ = std::move(texts);
    dictionary_number_ = new_dictionary_number();
  }
  texts_.assign(dictionary_texts_.begin(), dictionary_texts_.end());
}

Cells ArrowCells::coded(const ArraySlice& slice, const ArrowArray& dictionary) {
  take_dictionary(*slice.type().values, dictionary);
  codes_.assign(slice.size(), -1);
  for (std::int64_t row = 0; row < slice.size(); ++row) {
    if (slice.is_null(row)) continue;
    const std::int64_t index = slice.integer(row);
    if (index < 0 || index >= dictionary.length) {
      throw std::runtime_error("a value is outside its column's dictionary");
    }
    codes_[row] = static_cast<std::int32_t>(index);
  }
  if (dictionary_numbers_.empty()) {
    return {.texts = texts_, .codes = codes_, .dictionary = dictionary_number_};
  }
  numbers_.resize(codes_.size());
  std::ranges::transform(codes_, numbers_.begin(), [&](std::int32_t code) {
    return code < 0 ? std::nan("") : dictionary_numbers_[code];
  });
  return {.numbers = numbers_};
}

std::int64_t new_dictionary_number() {
  static std::atomic<std::int64_t> latest = 0;
  return ++latest;
}

std::string cell_text(const Cells& cells, std::int64_t row) {
  if (!cells.integers.empty()) return fmt::to_string(cells.integers[row]);
  if (!cells.numbers.empty()) {
    return std::isnan(cells.numbers[row]) ? "" : fmt::format("{}", cells.numbers[row] + 0.0);
  }
  const std::int64_t entry = cells.codes.empty() ? row : cells.codes[row];
  return entry < 0 || cells.texts.empty() ? "" : std::string(cells.texts[entry]);
}

}  // namespace shardfit::io
