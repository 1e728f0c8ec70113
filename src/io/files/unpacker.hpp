#pragma once

#include <memory>
#include <span>
#include <string_view>

namespace shardfit::io {

/// Decompresses one member of an archive. An archive may be several, joined end to end.
class Unpacker {
 public:
  enum class Step { under_way, member_ended, damaged };

  /// For a file that starts with these bytes; null unless it is gzip, bzip2, xz or zstd.
  static std::unique_ptr<Unpacker> for_file(std::string_view head);

  Unpacker() = default;
  virtual ~Unpacker() = default;
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;

  [[nodiscard]] virtual const char* name() const = 0;
  /// Comes before each member.
  virtual void start() = 0;
  /// Takes bytes off the front of `packed`, and fills and takes off the front of `room`.
  virtual Step unpack(std::span<char>& packed, std::span<char>& room) = 0;
};

}  // namespace shardfit::io
