#include "io/anndata/obs_source.hpp"

#include <fmt/format.h>

#include <array>

#include "io/hdf5/frame_column.hpp"
#include "io/hdf5/hdf5_part.hpp"

namespace shardfit::io {
namespace {

/// A slice is one batch: beside its rows of /X, a few columns are small.
class ObsSource : public ColumnSource {
 public:
  ObsSource(const InputFiles& files, std::vector<Slice> slices, std::vector<std::string> columns)
      : files_(files.all()), slices_(std::move(slices)), columns_(std::move(columns)) {
    heading_ = heading_of(Hdf5Part(files_[0].path, true));
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }

  void start(Selection select) override {
    select_ = std::move(select);
    next_slice_ = 0;
    rows_before_ = 0;
  }

  bool next(Batch& batch) override {
    if (next_slice_ == slices_.size()) return false;
    const Slice& slice = slices_[next_slice_++];
    const Hdf5Part part(files_[slice.file].path, true);
    const Heading heading = heading_of(part);
    const std::vector<std::int64_t> positions = select_(heading);
    batch.rows = slice.range.size();
    batch.columns.clear();
    values_.assign(positions.size(), {});
    texts_.resize(positions.size());
    for (std::size_t k = 0; k < positions.size(); ++k) {
      FrameColumn::Values& values = values_[k];
      if (positions[k] > 0)
        values = column_of(part, heading.header[positions[k]]).read(slice.range);
      for (std::int64_t row = 0; positions[k] == 0 && row < batch.rows; ++row) {
        values.numbers.push_back(static_cast<double>(rows_before_ + row) + 0.5);
      }
      texts_[k].assign(values.texts.begin(), values.texts.end());
      batch.columns.push_back(
          {.numbers = values.numbers, .texts = texts_[k], .codes = values.codes, .tidy = true});
    }
    rows_before_ += batch.rows;
    return true;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override {
    const Slice& slice = slices_[next_slice_ - 1];
    return fmt::format("{}, row {} of obs", files_[slice.file].name, slice.range.first + row);
  }

 private:
  static FrameColumn column_of(const Hdf5Part& part, const std::string& name) {
    return {part.file(), "obs/" + name, part.rows()};
  }

  [[nodiscard]] Heading heading_of(const Hdf5Part& part) const {
    constexpr std::array kByKind{Stored::numbers, Stored::text, Stored::categories,
                                 Stored::numeric_categories};
    Heading heading{
        .file = part.file().path(), .stored = {Stored::numbers}, .header = {kRowCounter}};
    for (const std::string& name : columns_) {
      if (!part.file().has("obs/" + name)) continue;
      heading.header.push_back(name);
      heading.stored.push_back(kByKind.at(static_cast<std::size_t>(column_of(part, name).kind())));
    }
    return heading;
  }

  const std::vector<InputFile>& files_;
  std::vector<Slice> slices_;
  std::vector<std::string> columns_;
  Heading heading_;
  Selection select_;
  std::size_t next_slice_ = 0;
  std::int64_t rows_before_ = 0;
  std::vector<FrameColumn::Values> values_;
  std::vector<std::vector<std::string_view>> texts_;
};

}  // namespace

std::unique_ptr<ColumnSource> obs_source(const InputFiles& files, std::vector<Slice> slices,
                                         std::vector<std::string> columns) {
  return std::make_unique<ObsSource>(files, std::move(slices), std::move(columns));
}

}  // namespace shardfit::io
