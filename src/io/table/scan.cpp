#include "io/table/scan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <cmath>

#include "io/files/decimal.hpp"
#include "io/files/text.hpp"

namespace shardfit::io {

void FieldCells::take_batch(const Cells& cells) {
  assert(cells.numbers.empty() + cells.integers.empty() + cells.texts.empty() >= 2);
  assert(cells.codes.empty() || std::ranges::max(cells.codes) < std::ssize(cells.texts));
  cells_ = &cells;
  plain_ = cells.tidy && cells.codes.empty() && !cells.texts.empty();
  if (cells.codes.empty()) return;
  if (cells.dictionary == 0 || cells.dictionary != dictionary_) known_.clear();
  known_.resize(cells.texts.size(), kNotAsked);
  dictionary_ = cells.dictionary;
}

std::string_view FieldCells::converted_text(std::int64_t row) {
  row += first_;
  text_.clear();
  if (!cells_->integers.empty()) return text_ = fmt::format_int(cells_->integers[row]).c_str();
  if (!cells_->numbers.empty()) {
    const double value = cells_->numbers[row] + 0.0;
    if (!std::isnan(value)) fmt::format_to(std::back_inserter(text_), "{}", value);
    return text_;
  }
  const std::int64_t entry = cells_->codes.empty() ? row : cells_->codes[row];
  if (entry < 0 || cells_->texts.empty()) return {};
  const std::string_view cell = cells_->texts[entry];
  if (cells_->tidy) return cell;
  return trimmed(is_ascii(cell) ? cell : text_ = normalized(cell));
}

bool FieldCells::lacks(std::int64_t row) {
  if (holds_numbers()) return !cells_->numbers.empty() && std::isnan(cells_->numbers[first_ + row]);
  return field_->content == Content::text ? is_no_text(text(row)) : is_missing_number(text(row));
}

std::span<const double> FieldCells::numbers() {
  if (!cells_->numbers.empty()) return cells_->numbers.subspan(first_, count_);
  numbers_.resize(count_);
  if (!cells_->integers.empty()) {
    std::ranges::transform(cells_->integers.subspan(first_, count_), numbers_.begin(),
                           [](std::int64_t value) { return static_cast<double>(value); });
    return numbers_;
  }
  for (std::int64_t row = 0; row < count_; ++row) {
    const std::string_view cell = text(row);
    if (field_->decimal == '.' && read_decimal(cell, numbers_[row])) continue;
    const std::optional<double> number =
        cell.empty() ? std::nullopt : cell_number(cell, field_->decimal);
    numbers_[row] = number ? *number : is_missing_number(cell) ? NAN : INFINITY;
  }
  return numbers_;
}

Scan::Scan(ColumnSource& source, const TablePlan& plan,
           const std::function<bool(const Field&)>& wanted)
    : source_(source), plan_(plan), fields_(plan.fields.begin(), plan.fields.end()) {
  source.start([&plan, wanted](const Heading& heading) {
    std::vector<std::int64_t> positions = plan.locate(heading);
    for (std::size_t k = 0; k < positions.size(); ++k) {
      const Field& field = plan.fields[k];
      if (field.stored == Stored::unreadable || (wanted && !wanted(field))) {
        positions[k] = -1;
      } else if (positions[k] >= 0 && positions[k] < heading.width() &&
                 heading.stored[positions[k]] == Stored::unreadable) {
        throw InputError(fmt::format("{}: {} holds neither numbers nor text", heading.file,
                                     column_phrase(field.column)));
      }
    }
    return positions;
  });
}

bool Scan::next() {
  rows_before_ += count_;
  first_ += std::exchange(count_, 0);
  while (first_ >= batch_.rows) {
    first_ = batch_.rows = 0;
    if (!source_.next(batch_)) return false;
    for (std::size_t k = 0; k < fields_.size() && batch_.rows > 0; ++k) {
      assert(batch_.columns.at(k).size() == 0 || batch_.columns[k].size() == batch_.rows);
      fields_[k].take_batch(batch_.columns.at(k));
    }
  }
  count_ = std::min(batch_.rows - first_, piece_rows(fields_.size()));
  for (FieldCells& cells : fields_) cells.take_piece(first_, count_);
  return true;
}

RowMask Scan::left_out() {
  if (!plan_.drops_rows) return {};
  left_out_.assign(count_, 0);
  for (std::size_t k = 0; k < fields_.size(); ++k) {
    if (!plan_.drops_row_without(plan_.fields[k])) continue;
    for (std::int64_t row = 0; row < count_; ++row) left_out_[row] |= fields_[k].lacks(row) ? 1 : 0;
  }
  return left_out_;
}

std::int64_t piece_rows(std::size_t columns) {
  // Cells that stay in the second-level cache, against the cost of turning to another column.
  constexpr std::int64_t kCells = 16'000;
  constexpr std::int64_t kFewestRows = 15;
  constexpr std::int64_t kMostRows = 1000;
  return std::clamp(kCells / static_cast<std::int64_t>(columns + 1), kFewestRows, kMostRows);
}

}  // namespace shardfit::io
