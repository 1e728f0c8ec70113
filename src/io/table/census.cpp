#include "io/table/census.hpp"

#include <cmath>

#include "io/files/limits.hpp"

namespace shardfit::io {
namespace {

void tally_text(const Field& field, std::string_view text, double times, Tally& tally) {
  if (field.content == Content::text) {
    tally.words += times;
  } else {
    tally.add(text, times);
  }
}

}  // namespace

void Tally::add(std::string_view cell, double times) {
  if (is_missing_number(cell)) {
    dashes += is_missing(cell) ? 0 : times;
    return;
  }
  const CellReadings readings = cell_readings(cell);
  if (!readings.is_number()) {
    words += times;
    return;
  }
  numbers += times;
  if (readings.point.has_value() != readings.comma.has_value()) {
    (readings.point ? need_point : need_comma) += times;
  } else if (readings.is_ambiguous()) {
    (cell.find('.') != std::string_view::npos ? grouped_or_point : grouped_or_comma) += times;
  }
  const double either = readings.point.value_or(readings.comma.value_or(0));
  zeros += either == 0 ? times : 0;
  negatives += either < 0 ? times : 0;
  sum_with_point += times * readings.point.value_or(0);
  sum_with_comma += times * readings.comma.value_or(0);
}

void Tally::add(double value) {
  if (!std::isfinite(value)) {
    words += std::isnan(value) ? 0 : 1;
    return;
  }
  ++numbers;
  zeros += value == 0 ? 1 : 0;
  negatives += value < 0 ? 1 : 0;
  sum_with_point += value;
  sum_with_comma += value;
}

void Census::add(const Field& field, FieldCells& cells) {
  const std::int64_t rows = cells.size();
  last_cell = cells.text(rows - 1);
  if (field.content == Content::text && !field.has_categories()) {
    for (std::int64_t row = 0; row < rows; ++row) tally_.words += cells.lacks(row) ? 0 : 1;
    return;
  }
  if (field.content != Content::unknown) {
    mode_ = field.content == Content::text ? Mode::collecting : Mode::counting;
  }
  for (std::int64_t row = 0; row < rows && mode_ == Mode::undecided; ++row) {
    const std::string_view cell = cells.text(row);
    if (is_missing(cell)) continue;
    const bool word = !is_missing_number(cell) && !cell_readings(cell).is_number();
    mode_ = word ? Mode::collecting : Mode::counting;
  }
  if (mode_ == Mode::collecting) {
    collect(field, cells);
  } else if (cells.holds_numbers()) {
    for (const double value : cells.numbers()) tally_.add(value);
  } else {
    for (std::int64_t row = 0; row < rows; ++row) tally_.add(cells.text(row));
  }
}

void Census::collect(const Field& field, FieldCells& cells) {
  const std::span<const std::int32_t> codes = collect_texts(cells, {}, texts);
  counts_.resize(texts.size());
  for (std::int64_t row = 0; row < cells.size(); ++row) {
    if (codes[row] >= 0) ++counts_[codes[row]];
    if (codes[row] == kBeyondLimit) tally_text(field, cells.text(row), 1, tally_);
  }
}

Tally Census::tally(const Field& field) const {
  Tally whole = tally_;
  for (std::size_t k = 0; k < counts_.size(); ++k) {
    tally_text(field, texts.texts()[k], counts_[k], whole);
  }
  whole.uncollected = mode_ == Mode::counting ? 1 : 0;
  return whole;
}

std::span<const std::int32_t> collect_texts(FieldCells& cells, RowMask mask, Dictionary& found) {
  return cells.codes(mask, [&](std::string_view text) -> std::int64_t {
    if (found.size() <= kMostCategories) return found.add(text);
    const std::int64_t known = found.find(text);
    return known >= 0 ? known : kBeyondLimit;
  });
}

}  // namespace shardfit::io
