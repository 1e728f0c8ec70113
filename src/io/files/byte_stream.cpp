#include "io/files/byte_stream.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <boost/iostreams/filter/bzip2.hpp>
#include <boost/iostreams/filter/gzip.hpp>
#include <boost/iostreams/filter/lzma.hpp>
#include <boost/iostreams/filter/zstd.hpp>
#include <boost/iostreams/filtering_streambuf.hpp>
#include <cerrno>
#include <cstring>
#include <vector>

#include "messages/message.hpp"

namespace shardfit::io {

namespace streams = boost::iostreams;

constexpr std::streamsize kPackedBlock = 16 << 10;
constexpr std::streamsize kUnpackedBlock = 64 << 10;
constexpr std::uint64_t kZstdFrame = 0xFD2FB528;
constexpr std::uint64_t kZstdSkippableFrame = 0x184D2A50;  ///< With any last four bits.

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
  [[nodiscard]] std::int64_t size() const { return lseek(descriptor_, 0, SEEK_END); }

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

  /// Up to 8 bytes as a little-endian number; those past the end count as zero.
  [[nodiscard]] std::uint64_t number_at(std::int64_t offset, std::size_t bytes) const {
    std::array<char, 8> digits{};
    std::uint64_t value = 0;
    for (std::size_t left = read_at(offset, {digits.data(), bytes}); left > 0; --left) {
      value = value << 8 | static_cast<unsigned char>(digits.at(left - 1));
    }
    return value;
  }

 private:
  std::string name_;
  int descriptor_;
};

namespace {

/// Feeds a decompressor.
struct PackedSource {
  using char_type = char;
  using category = streams::source_tag;
  const DiskFile* file;
  std::int64_t* position;

  std::streamsize read(char* bytes, std::streamsize most) const {
    const auto count =
        static_cast<std::streamsize>(file->read_at(*position, {bytes, std::size_t(most)}));
    *position += count;
    return count > 0 ? count : -1;
  }
};

/// Whether the file ends where a frame does (RFC 8878), which Boost's filter does not check.
bool zstd_is_whole(const DiskFile& file) {
  constexpr std::array kDictionaryBytes{0, 1, 2, 4};
  constexpr std::array kSizeBytes{0, 2, 4, 8};
  const std::int64_t size = file.size();
  std::int64_t at = 0;
  while (at < size) {
    if ((file.number_at(at, 4) & ~0xFULL) == kZstdSkippableFrame) {
      at += 8 + static_cast<std::int64_t>(file.number_at(at + 4, 4));
      continue;
    }
    const std::uint64_t flags = file.number_at(at + 4, 1);
    const bool one_segment = (flags & 0x20) != 0;
    at += 5 + kDictionaryBytes.at(flags & 3) + kSizeBytes.at(flags >> 6);
    if (!one_segment || flags >> 6 == 0) ++at;  // The window's size, or a one-byte content size.
    for (bool last = false; !last;) {
      if (at + 3 > size) return false;
      const std::uint64_t block = file.number_at(at, 3);
      const bool one_byte_repeated = (block >> 1 & 3) == 1;
      last = (block & 1) != 0;
      at += 3 + (one_byte_repeated ? 1 : static_cast<std::int64_t>(block >> 3));
    }
    if ((flags & 4) != 0) at += 4;  // The checksum.
  }
  return at == size;
}

}  // namespace

struct ByteStream::State {
  State(const std::string& path, const std::string& name) : file(path, name) {}

  [[noreturn]] void refuse_archive() const {
    file.refuse(fmt::format("the {} data is cut off or damaged", compression));
  }

  DiskFile file;
  std::int64_t position = 0;
  std::string compression;
  streams::filtering_istreambuf unpacked;
};

ByteStream::ByteStream(const std::string& path, const std::string& name)
    : state_(std::make_unique<State>(path, name)) {
  State& state = *state_;
  const auto unpack = [&](const char* compression, const auto& filter) {
    state.compression = compression;
    state.unpacked.push(filter, kUnpackedBlock);
    state.unpacked.push(PackedSource{&state.file, &state.position}, kPackedBlock);
  };
  std::string magic(6, '\0');
  magic.resize(state.file.read_at(0, magic));
  const std::uint64_t word = state.file.number_at(0, 4);
  if (magic.starts_with("\x1F\x8B")) {
    unpack("gzip", streams::gzip_decompressor(streams::zlib::default_window_bits, kPackedBlock));
  } else if (magic.size() > 4 && magic.starts_with("BZh") && magic[3] >= '1' && magic[3] <= '9' &&
             (magic[4] == '1' || magic[4] == '\x17')) {
    unpack("bzip2", streams::bzip2_decompressor(false, kPackedBlock));
  } else if (magic.starts_with("\3757zXZ")) {
    unpack("xz", streams::lzma_decompressor(kPackedBlock));
  } else if (word == kZstdFrame || (word & ~0xFULL) == kZstdSkippableFrame) {
    unpack("zstd", streams::zstd_decompressor(kPackedBlock));
    if (!zstd_is_whole(state.file)) state.refuse_archive();
  }
}

ByteStream::~ByteStream() = default;

bool ByteStream::compressed() const { return !state_->compression.empty(); }

std::int64_t ByteStream::position() const { return state_->position; }

std::size_t ByteStream::read(std::span<char> bytes) {
  if (!compressed()) {
    const std::size_t count = state_->file.read_at(state_->position, bytes);
    state_->position += static_cast<std::int64_t>(count);
    return count;
  }
  try {
    return state_->unpacked.sgetn(bytes.data(), std::ssize(bytes));
  } catch (const std::ios_base::failure&) {
    state_->refuse_archive();
  }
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
