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
  std::string_view unquote();
  void read_dense(std::string_view stops, std::int64_t width);
  void read_sparse(std::int64_t width);
  void read_weight();

  Place place_;
  std::string converted_;
  std::string unquoted_;
  std::string_view rest_;
  std::vector<ArffValue> values_;
  bool sparse_ = false;
  std::optional<std::string_view> weight_;
};

}  // namespace shardfit::io
