#include "io/files/unpacker.hpp"

#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <cstdint>
#include <new>

namespace shardfit::io {
namespace {

/// Runs `step` on a stream of zlib, bzip2 or xz, whose fields have the same names.
template <class Stream, class Step>
auto step_stream(Stream& stream, std::span<char>& packed, std::span<char>& room, Step step) {
  constexpr std::size_t kMostBytes = std::size_t{1} << 30;  // Two of them count in 32 bits.
  const std::size_t offered = std::min(room.size(), kMostBytes);
  stream.next_in = reinterpret_cast<decltype(stream.next_in)>(packed.data());
  stream.avail_in = packed.size();
  stream.next_out = reinterpret_cast<decltype(stream.next_out)>(room.data());
  stream.avail_out = offered;
  const auto code = step();
  packed = packed.last(stream.avail_in);
  room = room.subspan(offered - stream.avail_out);
  return code;
}

class GzipUnpacker final : public Unpacker {
 public:
  GzipUnpacker() {
    constexpr int kWithGzipHeader = 16;
    if (inflateInit2(&stream_, MAX_WBITS + kWithGzipHeader) != Z_OK) throw std::bad_alloc();
  }
  ~GzipUnpacker() override { inflateEnd(&stream_); }

  [[nodiscard]] const char* name() const override { return "gzip"; }
  void start() override { inflateReset(&stream_); }
  Step unpack(std::span<char>& packed, std::span<char>& room) override {
    const int code = step_stream(stream_, packed, room, [&] { return inflate(&stream_, 0); });
    if (code == Z_MEM_ERROR) throw std::bad_alloc();
    if (code == Z_STREAM_END) return Step::member_ended;
    return code == Z_OK || code == Z_BUF_ERROR ? Step::under_way : Step::damaged;
  }

 private:
  z_stream stream_{};
};

class Bzip2Unpacker final : public Unpacker {
 public:
  ~Bzip2Unpacker() override { BZ2_bzDecompressEnd(&stream_); }

  [[nodiscard]] const char* name() const override { return "bzip2"; }
  void start() override {
    BZ2_bzDecompressEnd(&stream_);
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  Step unpack(std::span<char>& packed, std::span<char>& room) override {
    const int code = step_stream(stream_, packed, room, [&] { return BZ2_bzDecompress(&stream_); });
    if (code == BZ_MEM_ERROR) throw std::bad_alloc();
    if (code == BZ_STREAM_END) return Step::member_ended;
    return code == BZ_OK ? Step::under_way : Step::damaged;
  }

 private:
  bz_stream stream_{};
};

class XzUnpacker final : public Unpacker {
 public:
  ~XzUnpacker() override { lzma_end(&stream_); }

  [[nodiscard]] const char* name() const override { return "xz"; }
  void start() override {
    if (lzma_stream_decoder(&stream_, UINT64_MAX, 0) != LZMA_OK) throw std::bad_alloc();
  }
  Step unpack(std::span<char>& packed, std::span<char>& room) override {
    const auto code =
        step_stream(stream_, packed, room, [&] { return lzma_code(&stream_, LZMA_RUN); });
    if (code == LZMA_MEM_ERROR) throw std::bad_alloc();
    if (code == LZMA_STREAM_END) return Step::member_ended;
    return code == LZMA_OK ? Step::under_way : Step::damaged;
  }

 private:
  lzma_stream stream_{};
};

class ZstdUnpacker final : public Unpacker {
 public:
  ZstdUnpacker() {
    if (context_ == nullptr) throw std::bad_alloc();
    // `zstd --long` makes windows beyond the 128 MiB that are accepted by default.
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
  }
  ~ZstdUnpacker() override { ZSTD_freeDCtx(context_); }

  [[nodiscard]] const char* name() const override { return "zstd"; }
  void start() override { ZSTD_DCtx_reset(context_, ZSTD_reset_session_only); }
  Step unpack(std::span<char>& packed, std::span<char>& room) override {
    ZSTD_inBuffer in{packed.data(), packed.size(), 0};
    ZSTD_outBuffer out{room.data(), room.size(), 0};
    const std::size_t code = ZSTD_decompressStream(context_, &out, &in);
    packed = packed.subspan(in.pos);
    room = room.subspan(out.pos);
    if (ZSTD_getErrorCode(code) == ZSTD_error_memory_allocation) throw std::bad_alloc();
    if (ZSTD_isError(code) != 0) return Step::damaged;
    return code == 0 ? Step::member_ended : Step::under_way;
  }

 private:
  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

}  // namespace

std::unique_ptr<Unpacker> Unpacker::for_file(std::string_view head) {
  if (head.starts_with("\x1F\x8B")) return std::make_unique<GzipUnpacker>();
  if (head.size() > 4 && head.starts_with("BZh") && head[3] >= '1' && head[3] <= '9' &&
      (head[4] == '1' || head[4] == '\x17')) {
    return std::make_unique<Bzip2Unpacker>();
  }
  if (head.starts_with("\3757zXZ")) return std::make_unique<XzUnpacker>();
  const bool skippable_frame =
      head.size() >= 4 && (head[0] & 0xF0) == 0x50 && head.substr(1).starts_with("\x2A\x4D\x18");
  if (skippable_frame || head.starts_with("\x28\xB5\x2F\xFD")) {
    return std::make_unique<ZstdUnpacker>();
  }
  return nullptr;
}

}  // namespace shardfit::io
