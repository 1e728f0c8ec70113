#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/files/line_reader.hpp"

namespace shardfit::io {

struct ArffValue {
  std::string_view text{};  ///< Without its quotes and escapes.
  bool quoted = false;
  std::int64_t attribute = 0;  ///< In a row.
};

/// Takes a line of ARFF apart from left to right. What it returns is valid until the next `reset`,
/// and a fault in the line is an InputError that names its place.
class ArffLine {
 public:
  /// False if the line is empty or a comment.
  bool reset(std::string_view line, const Place& place);
  [[noreturn]] void refuse(const Message& cause) const { place_.refuse(cause); }

  /// Whether only a comment is left, or the commas with which a spreadsheet fills a line.
  bool at_end();
  /// Passes over the character if it comes next.
  bool take(char mark);
  /// The next value. Without quotes, it ends at a comment or at one of `stops`.
  ArffValue value(std::string_view stops);
  /// To Weka any percent sign outside quotes starts a comment. After this, one that has no blank
  /// before it is part of its value, as in the files of programs that do not quote it.
  void keep_percent_signs(bool keep) { keeps_percent_signs_ = keep; }
  [[nodiscard]] std::string_view rest() const { return rest_; }

  /// Reads the whole line as a row of a table with `width` attributes.
  void read_row(std::int64_t width);
  /// The values that the row gives: all of a dense one, some of a sparse one.
  [[nodiscard]] const std::vector<ArffValue>& values() const { return values_; }
  [[nodiscard]] bool is_sparse() const { return sparse_; }
  /// The {number} that may follow a row.
  [[nodiscard]] std::optional<std::string_view> weight() const { return weight_; }

 private:
  void skip_blanks();
  [[nodiscard]] bool starts_comment(std::size_t at) const;
  std::string_view unquote();
  bool fits_dense(std::string_view line, std::int64_t width, std::size_t& most);
  void read_dense(std::string_view stops, std::int64_t width);
  void read_sparse(std::int64_t width);
  void read_weight();

  Place place_;
  std::string converted_;
  std::string unquoted_;
  std::string_view rest_;
  std::vector<ArffValue> values_;
  bool keeps_percent_signs_ = false;
  bool sparse_ = false;
  std::optional<std::string_view> weight_;
};

}  // namespace shardfit::io
