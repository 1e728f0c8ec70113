#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "io/table/cells.hpp"
#include "io/table/plan.hpp"

namespace shardfit::io {

/// Which rows of a piece are left out; empty if none is.
using RowMask = std::span<const std::uint8_t>;
inline bool is_masked(RowMask mask, std::int64_t row) { return !mask.empty() && mask[row] != 0; }

/// The cells of one field in a piece of rows, as numbers or as text, whatever their form.
class FieldCells {
 public:
  static constexpr std::int32_t kNoValue = -1;

  explicit FieldCells(const Field& field) : field_(&field) {}
  void take_batch(const Cells& cells);
  void take_piece(std::int64_t first, std::int64_t count) {
    first_ = first;
    count_ = count;
  }

  [[nodiscard]] std::int64_t size() const { return count_; }
  [[nodiscard]] bool holds_numbers() const {
    return !cells_->numbers.empty() || !cells_->integers.empty();
  }
  /// Empty if the source has no value. Valid until the next call.
  std::string_view text(std::int64_t row) {
    return plain_ ? cells_->texts[first_ + row] : converted_text(row);
  }
  [[nodiscard]] bool lacks(std::int64_t row);

  /// NaN where a value is missing, and infinite where it is not a finite number.
  std::span<const double> numbers();

  /// What `code_of` gives each row's text, or kNoValue if the row is masked or has none. For the
  /// entry of a dictionary it may be asked only once in a pass.
  template <class CodeOf>
  std::span<const std::int32_t> codes(RowMask mask, CodeOf code_of) {
    const auto ask = [&](std::int64_t row) {
      const std::string_view cell = text(row);
      return is_no_text(cell) ? kNoValue : static_cast<std::int32_t>(code_of(cell));
    };
    codes_.resize(count_);
    const std::span<const std::int32_t> entries = cells_->codes;
    for (std::int64_t row = 0; row < count_; ++row) {
      if (is_masked(mask, row)) {
        codes_[row] = kNoValue;
      } else if (entries.empty() || entries[first_ + row] < 0) {
        codes_[row] = ask(row);
      } else {
        std::int32_t& known = known_[entries[first_ + row]];
        if (known == kNotAsked) known = ask(row);
        codes_[row] = known;
      }
    }
    return codes_;
  }

 private:
  static constexpr std::int32_t kNotAsked = std::numeric_limits<std::int32_t>::min();

  std::string_view converted_text(std::int64_t row);
  [[nodiscard]] bool is_no_text(std::string_view cell) const {
    return field_->marks_are_values ? cell.empty() : is_missing(cell);
  }

  const Field* field_;
  const Cells* cells_ = nullptr;
  bool plain_ = false;  ///< One tidy text a row.
  std::int64_t first_ = 0;
  std::int64_t count_ = 0;
  std::int64_t dictionary_ = 0;
  std::vector<std::int32_t> known_;  ///< By the dictionary's entry.
  std::vector<std::int32_t> codes_;
  std::vector<double> numbers_;
  std::string text_;
};

/// One pass over this rank's rows, in pieces that fit the cache. Does not communicate.
class Scan {
 public:
  /// Fields that are not `wanted` are not read, and seem to be missing.
  Scan(ColumnSource& source, const TablePlan& plan,
       const std::function<bool(const Field&)>& wanted = {});

  bool next();

  // About the current piece:
  [[nodiscard]] std::int64_t rows() const { return count_; }
  /// The rows of this rank that came before it.
  [[nodiscard]] std::int64_t rows_before() const { return rows_before_; }
  FieldCells& operator[](std::size_t field) { return fields_[field]; }
  /// The rows that are left out for what they lack. The pass must want all fields.
  RowMask left_out();
  [[nodiscard]] std::string place(std::int64_t row) const { return source_.place(first_ + row); }

 private:
  ColumnSource& source_;
  const TablePlan& plan_;
  std::vector<FieldCells> fields_;
  Batch batch_;
  std::int64_t first_ = 0;  ///< In the batch.
  std::int64_t count_ = 0;
  std::int64_t rows_before_ = 0;
  std::vector<std::uint8_t> left_out_;
};

/// The rows of a piece of a table with so many columns.
std::int64_t piece_rows(std::size_t columns);

}  // namespace shardfit::io
