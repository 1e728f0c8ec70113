#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "io/files/byte_stream.hpp"
#include "io/files/input_files.hpp"
#include "io/files/text.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {

/// A line of a file. It is cheap to note; its number is worked out only for a message.
struct Place {
  const InputFile* file = nullptr;
  std::int64_t start = 0;  ///< The byte at which the reader began.
  std::int64_t lines = 0;  ///< Line ends between there and this line.

  /// From 1. It reads the file up to `start`.
  [[nodiscard]] std::int64_t line() const;
  /// Throws an InputError such as "a.svm, line 7: cause".
  [[noreturn]] void refuse(const Message& cause) const;
};

/// The lines that belong to a range of a text file's bytes on disk. Ranges that cover the file give
/// every line once, in order.
///
/// A plain file's line belongs to the byte that it starts at. A compressed or encoded file cannot
/// be entered in the middle, so it is read from the front, and a line belongs to the byte that the
/// decoder had come to. No count of the decoded bytes is needed, and no second pass.
class LineReader {
 public:
  LineReader(const InputFile& file, Range range);

  /// The next line of the range, without its end, valid until the next call.
  bool next(std::string_view& line);
  /// The next line of the file, even beyond the range.
  bool next_anywhere(std::string_view& line);

  // About the latest line:
  [[nodiscard]] Place place() const { return {file_, start_, lines_ - 1}; }
  /// The byte on disk that it belongs to.
  [[nodiscard]] std::int64_t position() const { return position_; }
  /// Where it starts in the decoded text.
  [[nodiscard]] std::int64_t offset() const { return offset_; }

 private:
  void fill();
  void skip_partial_line();

  const InputFile* file_;
  Range range_;
  ByteStream stream_;
  std::optional<Decoder> decoder_;
  bool plain_;
  bool ended_ = false;
  std::string encoded_;
  std::string buffer_;
  std::size_t next_ = 0;  ///< The unread text is buffer_[next_, end_).
  std::size_t end_ = 0;
  std::int64_t buffer_offset_ = 0;
  std::int64_t fill_position_ = 0;
  std::int64_t start_ = 0;
  std::int64_t lines_ = 0;
  std::int64_t position_ = 0;
  std::int64_t offset_ = 0;
};

}  // namespace shardfit::io
