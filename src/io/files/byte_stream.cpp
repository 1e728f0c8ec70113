#include "io/files/byte_stream.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <vector>

#include "io/files/unpacker.hpp"
#include "messages/message.hpp"

namespace shardfit::io {

constexpr std::size_t kPackedBlock = 16 << 10;
constexpr std::int64_t kUnpackedBlock = 64 << 10;

class DiskFile {
 public:
  DiskFile(const std::string& path, std::string name)
      : name_(std::move(name)), descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (descriptor_ < 0) refuse(std::strerror(errno));
  }
  ~DiskFile() { close(descriptor_); }
  DiskFile(const DiskFile&) = delete;
  DiskFile& operator=(const DiskFile&) = delete;

  [[noreturn]] void refuse(const std::string& cause) const {
    throw refusal("{}: {}", name_, cause);
  }

  [[nodiscard]] std::size_t read_at(std::int64_t offset, std::span<char> bytes) const {
    std::size_t done = 0;
    while (done < bytes.size()) {
      const ssize_t count = pread(descriptor_, bytes.data() + done, bytes.size() - done,
                                  offset + static_cast<off_t>(done));
      if (count == 0) break;
      if (count < 0 && errno != EINTR) refuse(std::strerror(errno));
      if (count > 0) done += count;
    }
    return done;
  }

 private:
  std::string name_;
  int descriptor_;
};

struct ByteStream::State {
  State(const std::string& path, const std::string& name) : file(path, name) {}

  /// Whether there are packed bytes, after reading more if need be.
  bool has_packed() {
    if (!packed.empty()) return true;
    packed = std::span(block).first(file.read_at(position, block));
    position += std::ssize(packed);
    return !packed.empty();
  }

  /// Tapes and block devices pad an archive with zeros, with which no member starts.
  bool start_member() {
    while (has_packed() && packed.front() == 0) packed = packed.subspan(1);
    if (packed.empty()) return false;
    unpacker->start();
    return true;
  }

  std::size_t unpack(std::span<char> bytes) {
    std::span<char> room = bytes;
    while (!room.empty() && (in_member || start_member())) {
      const bool starved = !has_packed();
      const std::size_t room_before = room.size();
      const Unpacker::Step step = unpacker->unpack(packed, room);
      in_member = step != Unpacker::Step::member_ended;
      if (step == Unpacker::Step::damaged || (in_member && starved && room.size() == room_before)) {
        file.refuse(fmt::format("the {} data is cut off or damaged", unpacker->name()));
      }
    }
    return bytes.size() - room.size();
  }

  DiskFile file;
  std::int64_t position = 0;
  std::unique_ptr<Unpacker> unpacker;
  std::vector<char> block;
  std::span<char> packed;  ///< What is left of the block.
  bool in_member = false;
};

ByteStream::ByteStream(const std::string& path, const std::string& name)
    : state_(std::make_unique<State>(path, name)) {
  std::string magic(6, '\0');
  magic.resize(state_->file.read_at(0, magic));
  state_->unpacker = Unpacker::for_file(magic);
  if (compressed()) state_->block.resize(kPackedBlock);
}

ByteStream::~ByteStream() = default;

bool ByteStream::compressed() const { return state_->unpacker != nullptr; }

std::int64_t ByteStream::position() const { return state_->position; }

std::size_t ByteStream::read(std::span<char> bytes) {
  if (compressed()) return state_->unpack(bytes);
  const std::size_t count = state_->file.read_at(state_->position, bytes);
  state_->position += static_cast<std::int64_t>(count);
  return count;
}

void ByteStream::skip(std::int64_t count) {
  if (!compressed()) {
    state_->position += count;
    return;
  }
  std::vector<char> block(kUnpackedBlock);
  while (count > 0) {
    const std::size_t done = read(std::span(block).first(std::min(count, kUnpackedBlock)));
    if (done == 0) return;
    count -= static_cast<std::int64_t>(done);
  }
}

}  // namespace shardfit::io
