#include <algorithm>
#include <cmath>
#include <deque>

#include "io/arff/arff_header.hpp"
#include "io/arff/arff_line.hpp"
#include "io/files/decimal.hpp"
#include "io/files/limits.hpp"
#include "io/table/cells.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// One selected column of a batch. A value that a sparse row leaves out is 0, the first of a
/// nominal attribute's, or for text, missing.
struct ArffColumn {
  std::int64_t attribute = -1;
  std::vector<double> numbers{};
  std::vector<std::int32_t> codes{};
  std::vector<std::string_view> texts{};  ///< One a row, or the nominal values.
  bool has_long_ids = false;  ///< Whether `texts` has the digits that some `numbers` have lost.
};

/// Weka's format. A row is a line, so ranks share the files by bytes.
class ArffSource : public ColumnSource {
 public:
  /// Collective.
  explicit ArffSource(Reading& reading)
      : files_(reading.files.all()), slices_(own_slices(reading.world, reading.files)) {
    const Communicator& world = reading.world;
    Counts counts;
    world.agree([&] {
      header_ = read_arff_header(files_[0]);
      heading_ = header_.heading;
      if (reading.options.target.empty() && !reading.model) reading.options.target = header_.output;
      counts = count();
    });
    rows_ = counts.rows;
    heading_.mostly_zero = 2 * world.sum(counts.values) <= world.sum(rows_) * heading_.width();
    if (world.any(counts.weighted) && !reading.options.predicting) {
      demand(reading.options.weight.empty(),
             "{}: its rows have weights of their own, in braces, so `weight` cannot be given",
             reading.files.name());
      heading_.apart[Role::weight] = {};
    }
    if (world.any(header_.weighs_attributes) && !reading.options.predicting) {
      reading.warnings.push_back(
          say("{}: the weights of its attributes, in braces, are not used; to penalize columns "
              "unequally, see `column-settings`",
              reading.files.name()));
    }
    if (world.any(counts.legacy_text)) {
      reading.warnings.push_back(
          say("{}: is not UTF-8, and is read as Windows-1252; if that is wrong, give `encoding`",
              reading.files.name()));
    }
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }
  [[nodiscard]] std::optional<std::int64_t> rows() const override { return rows_; }

  void start(Selection select) override {
    select_ = std::move(select);
    next_slice_ = 0;
    lines_.reset();
  }

  bool next(Batch& batch) override {
    for (; next_slice_ < slices_.size(); ++next_slice_, lines_.reset()) {
      if (!lines_) {
        open(slices_[next_slice_]);
        select_columns();
      }
      read_batch();
      if (places_.empty()) continue;
      batch.rows = std::ssize(places_);
      batch.columns.clear();
      for (ArffColumn& column : columns_) batch.columns.push_back(cells_of(column));
      return true;
    }
    return false;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override {
    return fmt::format("{}, line {}", places_[row].file->name, places_[row].line());
  }

 private:
  struct Counts {
    std::int64_t rows = 0;
    std::int64_t values = 0;
    bool weighted = false;
    bool legacy_text = false;
  };

  void open(const Slice& slice) {
    const InputFile& file = files_[slice.file];
    if (std::exchange(header_file_, slice.file) != slice.file) header_ = read_arff_header(file);
    line_.keep_percent_signs(header_.keeps_percent_signs);
    lines_.emplace(file, slice.range);
    ++dictionary_;
  }

  /// Moves to the next row of the open slice.
  bool next_line(std::string_view& text) {
    while (lines_->next(text)) {
      if (lines_->offset() > header_.data_offset && line_.reset(text, lines_->place())) return true;
    }
    return false;
  }

  /// Only the rows tell whether they are sparse or have weights. Both take a brace.
  Counts count() {
    Counts counts;
    for (const Slice& slice : slices_) {
      open(slice);
      const std::int64_t width = header_.heading.width();
      for (std::string_view text; next_line(text); ++counts.rows) {
        counts.legacy_text = counts.legacy_text || (!is_ascii(text) && !is_utf8(text));
        const bool plain = text.find('{') == std::string_view::npos;
        if (!plain) line_.read_row(width);
        counts.values += plain ? width : std::ssize(line_.values());
        counts.weighted = counts.weighted || (!plain && line_.weight());
      }
    }
    return counts;
  }

  void select_columns() {
    Heading heading = header_.heading;
    heading.apart = heading_.apart;
    columns_.clear();
    column_of_.assign(heading.width() + 1, -1);
    for (const std::int64_t attribute : select_(heading)) {
      if (attribute >= 0) column_of_.at(attribute) = std::ssize(columns_);
      ArffColumn& column = columns_.emplace_back(ArffColumn{attribute});
      if (attribute < 0 || attribute == heading.width()) continue;
      const std::vector<std::string>& values = header_.nominal_values[attribute].texts();
      column.texts.assign(values.begin(), values.end());
    }
  }

  [[nodiscard]] Stored stored(std::int64_t attribute) const {
    if (attribute == header_.heading.width()) return Stored::numbers;
    const Stored declared = header_.heading.stored[attribute];
    return declared == Stored::numeric_categories ? Stored::categories : declared;
  }

  void read_batch() {
    // Larger batches leave the cache; smaller ones pay the cost of each column more often.
    constexpr std::int64_t kCells = 1 << 16;
    constexpr std::int64_t kFewestRows = 32;
    const std::int64_t most = std::max(kCells / (std::ssize(columns_) + 1), kFewestRows);
    const std::int64_t width = header_.heading.width();
    for (ArffColumn& column : columns_) {
      if (column.attribute < 0) continue;
      if (stored(column.attribute) == Stored::numbers) {
        column.numbers.assign(most, column.attribute == width ? 1 : 0);
        column.has_long_ids = false;
      } else if (stored(column.attribute) == Stored::categories) {
        column.codes.assign(most, column.texts.empty() ? -1 : 0);
      } else {
        column.texts.assign(most, {});
      }
    }
    kept_texts_.clear();
    places_.clear();
    for (std::string_view text; std::ssize(places_) < most && next_line(text);) {
      line_.read_row(width);
      for (const ArffValue& value : line_.values()) store(value);
      if (line_.weight()) store({*line_.weight(), false, width});
      places_.push_back(lines_->place());
    }
  }

  void store(const ArffValue& value) {
    if (column_of_[value.attribute] < 0) return;
    ArffColumn& column = columns_[column_of_[value.attribute]];
    const std::size_t row = places_.size();
    const bool absent = !value.quoted && (value.text == "?" || value.text == "<null>");
    if (stored(value.attribute) == Stored::numbers) {
      if (!read_decimal(value.text, column.numbers[row]))
        column.numbers[row] = absent ? std::nan("") : odd_number(value);
      if (may_have_lost_digits(column.numbers[row])) keep_digits(value.text, row, column);
    } else if (stored(value.attribute) == Stored::categories) {
      const std::int64_t code =
          absent ? -1 : header_.nominal_values[value.attribute].find(value.text);
      if (code < 0 && !absent && !is_missing(value.text))
        refuse(value, "is not one of the values that it declares");
      column.codes[row] = static_cast<std::int32_t>(code);
    } else if (!absent) {
      column.texts[row] = kept_texts_.emplace_back(value.text);
    }
  }

  void keep_digits(std::string_view text, std::size_t row, ArffColumn& column) {
    if (text.find_first_not_of("-0123456789") != std::string_view::npos) return;
    if (!std::exchange(column.has_long_ids, true)) column.texts.assign(column.numbers.size(), {});
    column.texts[row] = kept_texts_.emplace_back(text);
  }

  /// What a spreadsheet or another program has written for a number, if it has one reading.
  [[nodiscard]] double odd_number(const ArffValue& value) const {
    if (is_missing_number(value.text)) return std::nan("");
    const CellReadings readings = cell_readings(value.text);
    // Weka would read 3% as 3 and an empty comment, and a spreadsheet as 0.03.
    if (!readings.is_number() || readings.is_ambiguous() ||
        (!value.quoted && value.text.ends_with('%'))) {
      refuse(value, "is not a plain, finite number");
    }
    return readings.point.value_or(readings.comma.value_or(0));
  }

  [[noreturn]] void refuse(const ArffValue& value, const char* cause) const {
    const std::vector<std::string>& names = header_.heading.header;
    const std::string what = value.attribute < std::ssize(names)
                                 ? "column " + in_quotes(names[value.attribute])
                                 : "the weight";
    line_.refuse(say("{}: {} {}", what, in_quotes(value.text), cause));
  }

  Cells cells_of(ArffColumn& column) {
    const std::size_t rows = places_.size();
    if (column.attribute < 0) return {};
    for (std::size_t row = 0; column.has_long_ids && row < rows; ++row) {
      if (!column.texts[row].empty() || std::isnan(column.numbers[row])) continue;
      column.texts[row] = kept_texts_.emplace_back(fmt::format("{}", column.numbers[row] + 0.0));
    }
    if (!column.numbers.empty() && !column.has_long_ids)
      return {.numbers = std::span(column.numbers).first(rows)};
    if (column.codes.empty()) return {.texts = std::span(column.texts).first(rows), .tidy = true};
    return {.texts = column.texts,
            .codes = std::span(column.codes).first(rows),
            .dictionary = dictionary_,
            .tidy = true};
  }

  const std::vector<InputFile>& files_;
  std::vector<Slice> slices_;
  Heading heading_;
  std::int64_t rows_ = 0;
  Selection select_;

  std::size_t next_slice_ = 0;
  ArffHeader header_;  ///< Of the file `header_file_`.
  std::size_t header_file_ = 0;
  std::int64_t dictionary_ = 0;
  std::optional<LineReader> lines_;
  ArffLine line_;
  std::vector<std::int64_t> column_of_;  ///< For each attribute, and last the weight; -1 if unread.

  std::vector<ArffColumn> columns_;
  std::deque<std::string> kept_texts_;
  std::vector<Place> places_;
};

}  // namespace

std::unique_ptr<Reader> open_arff(Reading& reading) {
  return open_columns(reading, std::make_unique<ArffSource>(reading));
}

}  // namespace shardfit::io
