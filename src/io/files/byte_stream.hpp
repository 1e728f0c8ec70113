#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

namespace shardfit::io {

/// A file's bytes from front to back, decompressed if it is in gzip, bzip2, xz or zstd format.
/// Failures are InputErrors that start with `name`.
class ByteStream {
 public:
  ByteStream(const std::string& path, const std::string& name);
  ~ByteStream();
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;

  /// Fills `bytes`, unless the stream ends first. Returns how many it read.
  std::size_t read(std::span<char> bytes);
  void skip(std::int64_t count);
  [[nodiscard]] bool compressed() const;
  /// How far into the file on disk reading has come. Equal calls give equal positions.
  [[nodiscard]] std::int64_t position() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace shardfit::io
