#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "io/files/byte_stream.hpp"
#include "io/rows/reader.hpp"
#include "io/rows/schema.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// An IDX file: two zero bytes, the type, the number of extents, each extent in four bytes, then
/// the values. All is big-endian.
class IdxFile {
 public:
  IdxFile(const std::string& path, const std::string& name) : name_(name), stream_(path, name) {
    const std::uint64_t magic = big_endian(take(4).data(), 4);
    type_ = static_cast<Type>(magic >> 8 & 0xFF);
    if (magic >> 16 != 0 || value_bytes() == 0 || (magic & 0xFF) == 0) refuse("not an IDX file");
    shape_.resize(magic & 0xFF);
    for (std::int64_t& extent : shape_) {
      extent = static_cast<std::int64_t>(big_endian(take(4).data(), 4));
    }
    schema_ = schema_of_array(shape_, name);
  }

  [[noreturn]] void refuse(const Message& cause) const { throw InputError(name_ + ": " + cause); }
  [[nodiscard]] std::int64_t rows() const { return shape_[0]; }
  [[nodiscard]] bool is_list() const { return shape_.size() == 1; }
  [[nodiscard]] const Schema& schema() const { return schema_; }

  void skip(std::int64_t count) {
    if (count == 0) return;
    const double bytes = static_cast<double>(count) * static_cast<double>(schema_.columns);
    if (bytes > 0x1p56) refuse("the file is cut off: it holds less than its header says");
    stream_.skip(count * schema_.columns * value_bytes());
    row_ += count;
  }

  /// Appends rows. Unsigned bytes are divided by `byte_scale`.
  void read(std::int64_t count, double byte_scale, Buffer<double>& values) {
    constexpr std::int64_t kBlockValues = 1 << 16;
    for (std::int64_t done = 0, total = count * schema_.columns; done < total;) {
      const std::int64_t block = std::min(total - done, kBlockValues);
      const std::string& bytes = take(block * value_bytes());
      values.resize(values.size() + block);
      double* const next = values.end() - block;
      if (type_ == Type::unsigned_byte) {
        std::ranges::transform(bytes, next, [&](unsigned char byte) { return byte / byte_scale; });
      } else {
        for (std::int64_t k = 0; k < block; ++k) {
          next[k] = decode(bytes.data() + k * value_bytes());
          if (std::isfinite(next[k])) continue;
          refuse(fmt::format("row {} holds a value that is not finite",
                             row_ + (done + k) / schema_.columns + 1));
        }
      }
      done += block;
    }
    row_ += count;
    // Reading past the end also makes a decompressor check its sum.
    if (char extra = 0; row_ == rows() && stream_.read({&extra, 1}) > 0) {
      refuse("the file holds more than its header says");
    }
  }

 private:
  enum class Type { unsigned_byte = 8, byte = 9, int16 = 11, int32 = 12, single = 13, real = 14 };

  static std::uint64_t big_endian(const char* bytes, int count) {
    std::uint64_t word = 0;
    for (int k = 0; k < count; ++k) word = word << 8 | static_cast<unsigned char>(bytes[k]);
    return word;
  }

  [[nodiscard]] int value_bytes() const {
    if (type_ == Type::unsigned_byte || type_ == Type::byte) return 1;
    if (type_ == Type::int16) return 2;
    if (type_ == Type::int32 || type_ == Type::single) return 4;
    return type_ == Type::real ? 8 : 0;
  }

  [[nodiscard]] double decode(const char* bytes) const {
    const std::uint64_t word = big_endian(bytes, value_bytes());
    if (type_ == Type::byte) return static_cast<std::int8_t>(word);
    if (type_ == Type::int16) return static_cast<std::int16_t>(word);
    if (type_ == Type::int32) return static_cast<std::int32_t>(word);
    if (type_ == Type::single) return std::bit_cast<float>(static_cast<std::uint32_t>(word));
    return std::bit_cast<double>(word);
  }

  const std::string& take(std::size_t count) {
    block_.resize(count);
    if (stream_.read(block_) < count) {
      refuse("the file is cut off: it holds less than its header says");
    }
    return block_;
  }

  std::string name_;
  ByteStream stream_;
  std::string block_;
  Type type_ = Type::unsigned_byte;
  std::vector<std::int64_t> shape_;
  Schema schema_;
  std::int64_t row_ = 0;
};

/// Images in one or more IDX files, and their labels in another.
class IdxReader : public Reader {
 public:
  explicit IdxReader(Reading& reading) : reading_(reading) {
    const Communicator& world = reading.world;
    if (!reading.options.labels.empty()) {
      label_file_ =
          std::make_unique<InputFiles>(world, std::vector{reading.options.labels}, ReadOptions{});
    }
    std::vector<std::int64_t> rows(reading.files.all().size());
    world.agree([&] {
      reading.schema = open_images(0)->schema();
      if (reading.model) check_like_model(reading.schema, *reading.model, reading.files.name());
      if (world.is_root()) check_files(rows);
    });
    world.broadcast(rows);
    slices_ = own_slices(world, rows);
    own_rows_ = world.share(std::reduce(rows.begin(), rows.end()));
    reading.layout = {.columns = reading.schema.columns};
    layout_ = reading.layout;
  }

  [[nodiscard]] Layout layout() const override { return layout_; }
  [[nodiscard]] std::optional<Size> size() const override {
    return Size{own_rows_.size(), own_rows_.size() * layout_.columns};
  }

  bool read(Shard& shard, std::int64_t entries) override {
    constexpr double kBrightest = 255;
    if (next_slice_ == slices_.size()) return false;
    const Slice& slice = slices_[next_slice_];
    if (!images_) {
      images_ = open_images(slice.file);
      images_->skip(slice.range.first);
      rows_left_ = slice.range.size();
    }
    const std::int64_t count = std::min(rows_left_, entries / (layout_.columns + 1) + 1);
    images_->read(count, kBrightest, shard.doubles);
    read_labels(count, shard.targets);
    shard.rows += count;
    rows_left_ -= count;
    if (rows_left_ == 0) {
      images_.reset();
      ++next_slice_;
    }
    return true;
  }

  void settle() override {}

  void rewind() override {
    next_slice_ = 0;
    labels_.reset();
  }

 private:
  [[nodiscard]] std::unique_ptr<IdxFile> open_images(std::size_t index) const {
    const InputFile& file = reading_.files.all()[index];
    auto images = std::make_unique<IdxFile>(file.path, file.name);
    if (images->is_list()) {
      images->refuse(say("holds labels, not images: give the images, and this file with `labels`"));
    }
    return images;
  }

  [[nodiscard]] std::unique_ptr<IdxFile> open_labels() const {
    const InputFile& file = label_file_->all().front();
    auto labels = std::make_unique<IdxFile>(file.path, file.name);
    if (labels->schema().columns != 1)
      labels->refuse(say("holds images, but `labels` takes labels"));
    return labels;
  }

  void check_files(std::vector<std::int64_t>& rows) const {
    for (std::size_t index = 0; index < rows.size(); ++index) {
      const auto images = open_images(index);
      if (images->schema().columns != reading_.schema.columns ||
          images->schema().image_shape != reading_.schema.image_shape) {
        images->refuse("its images differ in shape from those of " + reading_.files.all()[0].name);
      }
      rows[index] = images->rows();
    }
    if (!label_file_) {
      if (reading_.options.predicting) return;
      throw InputError(reading_.files.name() +
                       say(": IDX images need their labels: add `labels FILE`"));
    }
    const auto labels = open_labels();
    if (const std::int64_t total = std::reduce(rows.begin(), rows.end()); labels->rows() != total) {
      labels->refuse(fmt::format("{} labels for {} images", labels->rows(), total));
    }
  }

  void read_labels(std::int64_t count, Buffer<double>& targets) {
    if (!label_file_) {
      for (std::int64_t row = 0; row < count; ++row) targets.push_back(std::nan(""));
      return;
    }
    if (!labels_) {
      labels_ = open_labels();
      labels_->skip(own_rows_.first);
    }
    labels_->read(count, 1, targets);
    if (!reading_.expects_text_labels()) return;
    for (double& target : std::span(targets.end() - count, count)) {
      target = static_cast<double>(reading_.labels.add(fmt::format("{}", target)));
    }
  }

  Reading& reading_;
  std::unique_ptr<InputFiles> label_file_;
  Layout layout_;
  std::vector<Slice> slices_;
  Range own_rows_;
  std::size_t next_slice_ = 0;
  std::int64_t rows_left_ = 0;
  std::unique_ptr<IdxFile> images_;
  std::unique_ptr<IdxFile> labels_;
};

}  // namespace

std::unique_ptr<Reader> open_idx(Reading& reading) { return std::make_unique<IdxReader>(reading); }

}  // namespace shardfit::io
