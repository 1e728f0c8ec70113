#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "shardfit/text.hpp"

namespace shardfit::io {

/// Turns text of some encoding into UTF-8, block after block.
class Decoder {
 public:
  /// Throws an InputError if ICU does not know the encoding.
  explicit Decoder(const std::string& encoding);
  ~Decoder();
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

  /// Appends to `utf8`. False if the bytes are not text of this encoding.
  bool decode(std::string_view bytes, bool last, std::string& utf8);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// UTF-16 or UTF-32, with its byte order, if a file that starts with `head` is one; else empty.
std::string wide_encoding(std::string_view head);

bool is_ascii(std::string_view text);
bool is_utf8(std::string_view text);

/// UTF-8 in which text that looks alike is alike: accents are composed, all spaces are ASCII's and
/// invisible marks are gone. Bytes that are not UTF-8 are read as Windows-1252.
std::string normalized(std::string_view text);

/// Without letter case, and with plain letters for variants such as the full-width ones.
std::string folded(std::string_view text);

/// What is left of a name without its letter case and its spaces, underscores, dots and hyphens.
std::string loose_name(std::string_view name);

std::string_view trimmed(std::string_view text);

/// Whether a spreadsheet would run this cell.
bool is_formula(std::string_view text);

}  // namespace shardfit::io
