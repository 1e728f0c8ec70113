#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "io/table/plan.hpp"
#include "io/table/records.hpp"

namespace shardfit::io {

/// This rank's rows of all the files, as the cells of a plan's fields. Does not communicate.
class TableRows {
 public:
  TableRows(const Reading& reading, const TablePlan& plan);

  /// Starts again, with the plan's fields as they now are.
  void rewind();
  /// Makes every rank find its rows from the front of the file: see RecordReader.
  void read_from_front() { from_front_ = true; }
  bool next();

  /// Empty for a target that the file lacks.
  [[nodiscard]] std::string_view cell(std::size_t field) const {
    return cells_[field] < 0 ? std::string_view() : records_->cells()[cells_[field]];
  }
  /// Throws an InputError that names the file, the line and the field's column.
  [[noreturn]] void refuse(std::size_t field, const Message& cause) const;

  [[nodiscard]] bool met_long_record() const {
    return met_long_record_ || (records_ && records_->met_long_record());
  }
  [[nodiscard]] bool met_legacy_text() const { return met_legacy_text_; }

 private:
  [[nodiscard]] bool is_data(const Dialect& dialect) const;

  const Reading& reading_;
  const TablePlan& plan_;
  std::vector<Slice> slices_;
  std::vector<Dialect> dialects_;  ///< One a slice.
  std::size_t next_slice_ = 0;
  std::unique_ptr<RecordReader> records_;
  std::vector<std::int64_t> cells_;
  bool from_front_ = false;
  bool met_long_record_ = false;
  bool met_legacy_text_ = false;
};

}  // namespace shardfit::io
