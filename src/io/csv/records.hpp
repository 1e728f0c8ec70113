#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "io/files/line_reader.hpp"

namespace shardfit::io {

/// How a line is cut.
struct Marks {
  char separator = ',';        ///< A space stands for runs of spaces and tabs.
  bool single_quotes = false;  ///< Whether they can hold the separator, as double quotes do.
};

/// Cuts the lines of a table into cells (RFC 4180, but spaces around a cell do not count, and a
/// quote inside an unquoted cell is text). Rows without any content are passed over.
class RecordReader {
 public:
  /// Skips the text before `first_offset`. A range in the middle of a file may begin inside a
  /// quoted cell that holds a line end; only `from_front` is safe against that.
  RecordReader(const InputFile& file, Range range, Marks marks, std::int64_t first_offset,
               bool from_front);

  /// The cells will point into `storage`, and last as long as it does.
  bool next(std::string& storage);

  /// In UTF-8, without quotes.
  [[nodiscard]] const std::vector<std::string_view>& cells() const { return cells_; }
  [[nodiscard]] const Place& place() const { return place_; }
  /// Where the record starts in the decoded text.
  [[nodiscard]] std::int64_t offset() const { return offset_; }
  /// Whether any record so far went on past the end of its first line.
  [[nodiscard]] bool met_long_record() const { return met_long_record_; }
  /// Whether any line so far was not UTF-8.
  [[nodiscard]] bool met_legacy_text() const { return met_legacy_text_; }

 private:
  std::string_view as_utf8(std::string_view line);
  /// Takes the quotes off in place. False if the text ends inside quotes.
  bool split(std::string& text);
  bool take_quoted(char*& at, char* end);
  /// False if the quote is not closed, and so is text.
  bool take_single_quoted(char*& at, char* end);
  [[nodiscard]] char* end_of_cell(char* at, char* end) const;
  void join_lines(std::string_view first_line, std::string& joined);

  LineReader lines_;
  Range range_;
  Marks marks_;
  std::int64_t first_offset_;
  Place place_;
  std::int64_t offset_ = 0;
  bool met_long_record_ = false;
  bool met_legacy_text_ = false;
  std::vector<std::string_view> cells_;
  std::string converted_;
};

}  // namespace shardfit::io
