#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "io/csv/dialect.hpp"
#include "io/csv/records.hpp"
#include "io/rows/column_names.hpp"
#include "io/table/cells.hpp"
#include "io/table/scan.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

Heading heading_of(const InputFile& file, const Dialect& dialect) {
  return {.file = file.name,
          .stored = std::vector(dialect.width, Stored::untyped),
          .header = dialect.header,
          .separator = dialect.marks.separator};
}

bool is_any_number(std::string_view cell) { return cell_readings(cell).is_number(); }

/// CSV and its kin. A rank has the rows that start in its share of the files' bytes.
class CsvSource : public ColumnSource {
 public:
  explicit CsvSource(Reading& reading)
      : reading_(reading), slices_(own_slices(reading.world, reading.files)) {
    const InputFile& first_file = reading.files.all()[0];
    TableSchema known = reading.model ? reading.model->table : TableSchema();
    const Dialect first = find_dialect(first_file, reading.options, known);
    heading_ = heading_of(first_file, first);
    for (const Message& doubt : first.doubts) {
      reading.warnings.push_back(first_file.name + ": " + doubt);
    }
    if (known.features.empty()) {
      known.names = distinct_names(first.header, first.width);
      known.header = !first.header.empty();
    }
    for (const Slice& slice : slices_) {
      dialects_.push_back(slice.file == 0 ? first
                                          : find_dialect(file_of(slice), reading.options, known));
    }
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }

  void start(Selection select) override {
    select_ = std::move(select);
    records_.reset();
    slice_ = 0;
  }

  bool next(Batch& batch) override {
    for (; slice_ < slices_.size(); ++slice_) {
      if (!records_) open_slice();
      if (fill(batch)) return true;
      met_long_record_ |= records_->met_long_record();
      met_legacy_text_ |= records_->met_legacy_text();
      records_.reset();
    }
    return false;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override {
    const Place& at = places_[row];
    if (first_line_ == 0) first_line_ = Place{at.file, at.start, 0}.line();
    return fmt::format("{}, line {}", at.file->name, first_line_ + at.lines);
  }

  /// Ranks start in the middle of files, on the guess that no quoted cell holds a line end. The
  /// rank that has the first such cell did start well, and sees it; then all start over.
  bool ask_to_repeat() override {
    const Communicator& world = reading_.world;
    const bool long_record = met_long_record_ || (records_ && records_->met_long_record());
    if (!from_front_ && world.size() > 1 && world.any(long_record)) return from_front_ = true;
    if (world.any(met_legacy_text_)) {
      reading_.warnings.push_back(
          say("{}: is not UTF-8, and is read as Windows-1252; if that is wrong, give `encoding`",
              reading_.files.name()));
    }
    return false;
  }

 private:
  [[nodiscard]] const InputFile& file_of(const Slice& slice) const {
    return reading_.files.all()[slice.file];
  }

  void open_slice() {
    const Slice& slice = slices_[slice_];
    const Dialect& dialect = dialects_[slice_];
    positions_ = select_(heading_of(file_of(slice), dialect));
    records_.emplace(file_of(slice), slice.range, dialect.marks, dialect.data_offset, from_front_);
    first_line_ = 0;
    const std::int64_t rows = piece_rows(positions_.size());
    lines_.resize(rows);
    places_.resize(rows);
    cells_.resize(rows * positions_.size());
  }

  bool fill(Batch& batch) {
    constexpr std::size_t kEnoughBytes = 4 << 20;
    const std::size_t most = lines_.size();
    std::size_t rows = 0;
    for (std::size_t bytes = 0; rows < most && bytes < kEnoughBytes;) {
      if (!records_->next(lines_[rows])) break;
      if (!is_data(dialects_[slice_])) continue;
      const std::vector<std::string_view>& cells = records_->cells();
      for (std::size_t k = 0; k < positions_.size(); ++k) {
        if (positions_[k] >= 0) cells_[k * most + rows] = cells[positions_[k]];
      }
      bytes += lines_[rows].size();
      places_[rows++] = records_->place();
    }
    batch.rows = static_cast<std::int64_t>(rows);
    batch.columns.resize(positions_.size());
    for (std::size_t k = 0; k < positions_.size(); ++k) {
      batch.columns[k] = {.texts = {&cells_[k * most], positions_[k] < 0 ? 0 : rows}, .tidy = true};
    }
    return rows > 0;
  }

  [[nodiscard]] bool is_data(const Dialect& dialect) const {
    const std::vector<std::string_view>& cells = records_->cells();
    const auto is_empty = [](std::string_view cell) { return cell.empty(); };
    if (std::ssize(cells) >= dialect.width &&
        std::all_of(cells.begin() + dialect.width, cells.end(), is_empty)) {
      // A comment may hold just as many separators as a row.
      if (cells[0].starts_with("# ") && dialect.has_numbers &&
          std::ranges::none_of(cells, is_any_number)) {
        return false;
      }
      // Files that were joined repeat their header.
      const std::vector<std::string>& header = dialect.header;
      return header.empty() || !std::equal(header.begin(), header.end(), cells.begin()) ||
             std::ranges::all_of(header, is_any_number);
    }
    if (cells[0].starts_with('#')) return false;
    const char* hint = std::ssize(cells) > dialect.width
                           ? "a cell that holds the separator needs quotes"
                           : "is the line cut off, or a note?";
    records_->place().refuse(fmt::format("the table has {} columns, but this row has {}: {}",
                                         dialect.width, cells.size(), hint));
  }

  Reading& reading_;
  Heading heading_;
  std::vector<Slice> slices_;
  std::vector<Dialect> dialects_;  ///< One a slice.
  bool from_front_ = false;
  bool met_long_record_ = false;
  bool met_legacy_text_ = false;

  Selection select_;
  std::size_t slice_ = 0;
  std::optional<RecordReader> records_;
  std::vector<std::int64_t> positions_;
  mutable std::int64_t first_line_ = 0;  ///< Of the slice, once it has been counted.
  // The batch:
  std::vector<std::string> lines_;
  std::vector<Place> places_;
  std::vector<std::string_view> cells_;  ///< Column after column.
};

}  // namespace

std::unique_ptr<Reader> open_table(Reading& reading) {
  std::unique_ptr<ColumnSource> source;
  reading.world.agree([&] { source = std::make_unique<CsvSource>(reading); });
  return open_columns(reading, std::move(source));
}

}  // namespace shardfit::io
