#include "io/table/rows.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/table/cells.hpp"

namespace shardfit::io {

TableRows::TableRows(const Reading& reading, const TablePlan& plan)
    : reading_(reading), plan_(plan), slices_(own_slices(reading.world, reading.files)) {
  for (const Slice& slice : slices_) {
    const InputFile& file = reading.files.all()[slice.file];
    dialects_.push_back(slice.file == 0 ? plan.first
                                        : find_dialect(file, reading.options, plan.table));
  }
}

void TableRows::rewind() {
  records_.reset();
  next_slice_ = 0;
}

bool TableRows::next() {
  for (; next_slice_ < slices_.size(); ++next_slice_) {
    const Dialect& dialect = dialects_[next_slice_];
    if (!records_) {
      const Slice& slice = slices_[next_slice_];
      const InputFile& file = reading_.files.all()[slice.file];
      cells_ = plan_.locate(file, dialect, reading_.options.predicting);
      records_ = std::make_unique<RecordReader>(file, slice.range, dialect.separator,
                                                dialect.data_offset, from_front_);
    }
    while (records_->next()) {
      if (is_data(dialect)) return true;
    }
    met_long_record_ = met_long_record();
    met_legacy_text_ = met_legacy_text_ || records_->met_legacy_text();
    records_.reset();
  }
  return false;
}

bool TableRows::is_data(const Dialect& dialect) const {
  const std::vector<std::string_view>& cells = records_->cells();
  const auto is_empty = [](std::string_view cell) { return cell.empty(); };
  if (std::ssize(cells) >= dialect.width &&
      std::all_of(cells.begin() + dialect.width, cells.end(), is_empty)) {
    // Files that were joined repeat their header.
    const std::vector<std::string>& header = dialect.header;
    return header.empty() || !std::equal(header.begin(), header.end(), cells.begin()) ||
           std::ranges::all_of(header, [](auto& name) { return cell_readings(name).is_number(); });
  }
  if (cells[0].starts_with('#')) return false;
  const char* hint = std::ssize(cells) > dialect.width
                         ? "a cell that holds the separator needs quotes"
                         : "is the line cut off, or a note?";
  records_->place().refuse(fmt::format("the table has {} columns, but this row has {}: {}",
                                       dialect.width, cells.size(), hint));
}

void TableRows::refuse(std::size_t field, const Message& cause) const {
  records_->place().refuse(column_phrase(plan_.fields[field].column) + ": " + cause);
}

}  // namespace shardfit::io
