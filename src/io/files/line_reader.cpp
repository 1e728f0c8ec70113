#include "io/files/line_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "io/files/limits.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

constexpr std::size_t kTextBlock = 128 << 10;

std::string_view without_marks(std::string_view line) {
  // Files that were joined keep their byte-order marks; DOS ended a file with Ctrl-Z.
  while (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
  while (line.ends_with('\r') || line.ends_with('\x1A')) line.remove_suffix(1);
  return line;
}

}  // namespace

std::int64_t Place::line() const {
  std::int64_t number = lines + 1;
  ByteStream stream(file->path, file->name);
  std::string block(std::min<std::size_t>(start, kTextBlock), '\0');
  for (std::int64_t left = start; left > 0; left -= std::ssize(block)) {
    const std::size_t count =
        stream.read(std::span(block).first(std::min(left, std::ssize(block))));
    number += std::ranges::count(std::string_view(block.data(), count), file->newline);
  }
  return number;
}

void Place::refuse(const Message& cause) const {
  throw InputError(fmt::format("{}, line {}: ", file->name, line()) + cause);
}

LineReader::LineReader(const InputFile& file, Range range)
    : file_(&file),
      range_(range),
      stream_(file.path, file.name),
      plain_(!stream_.compressed() && file.encoding.empty()) {
  if (!file.encoding.empty()) decoder_.emplace(file.encoding);
  if (plain_ && range.first > 0) {
    start_ = buffer_offset_ = range.first - 1;
    stream_.skip(start_);
    skip_partial_line();
  }
}

void LineReader::skip_partial_line() {
  while (!ended_ && stream_.position() < range_.last) {
    fill();
    next_ = std::string_view(buffer_.data(), end_).find(file_->newline) + 1;
    if (next_ > 0) {
      lines_ = 1;
      return;
    }
    next_ = end_;
  }
  ended_ = true;
}

void LineReader::fill() {
  if (next_ > 0) std::memmove(buffer_.data(), buffer_.data() + next_, end_ - next_);
  buffer_offset_ += static_cast<std::int64_t>(next_);
  end_ -= std::exchange(next_, 0);
  fill_position_ = std::min(stream_.position(), file_->size - 1);

  if (!decoder_) {
    const std::size_t block = plain_ ? std::min<std::size_t>(file_->size, kTextBlock) : kTextBlock;
    if (buffer_.size() < end_ + block) buffer_.resize(end_ + block);
    const std::size_t count = stream_.read({buffer_.data() + end_, block});
    ended_ = count == 0;
    end_ += count;
    return;
  }
  encoded_.resize(kTextBlock);
  encoded_.resize(stream_.read(encoded_));
  ended_ = encoded_.empty();
  buffer_.resize(end_);
  if (!decoder_->decode(encoded_, ended_, buffer_)) {
    Place{file_, 0, lines_ + std::ranges::count(buffer_, file_->newline)}.refuse(
        say("this is not {} text: name its encoding with `encoding`", file_->encoding));
  }
  end_ = buffer_.size();
}

bool LineReader::next_anywhere(std::string_view& line) {
  std::size_t length = 0;  // Of the text known to hold no line end.
  while (true) {
    const std::string_view unread(buffer_.data() + next_, end_ - next_);
    length = std::min(unread.find(file_->newline, length), unread.size());
    if (static_cast<std::int64_t>(length) > kMostLineBytes) {
      Place{file_, start_, lines_}.refuse(
          fmt::format("the line is longer than the limit of {} MiB", kMostLineBytes >> 20));
    }
    if (length < unread.size() || (ended_ && length > 0)) break;
    if (ended_) return false;
    fill();
  }
  line = without_marks({buffer_.data() + next_, length});
  offset_ = buffer_offset_ + static_cast<std::int64_t>(next_);
  position_ = plain_ ? offset_ : fill_position_;
  next_ = std::min(next_ + length + 1, end_);
  ++lines_;
  return true;
}

bool LineReader::next(std::string_view& line) {
  while (next_anywhere(line) && position_ < range_.last) {
    if (position_ >= range_.first) return true;
  }
  return false;
}

}  // namespace shardfit::io
