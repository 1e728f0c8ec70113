#include "io/hdf5/frame_column.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"

namespace shardfit::io {
namespace {

/// Where anndata 0.7 keeps the categories of a frame.
constexpr const char* kOldCategories = "__categories";

void check_frame(const Hdf5File& file, const std::string& frame) {
  if (file.is_group(frame)) return;
  file.refuse("was written by anndata before 0.7: read it and write it again with a later one");
}

}  // namespace

bool is_anndata(const Hdf5File& file) {
  return file.has("obs") && file.has("var") && !file.has("y");
}

std::vector<std::string> frame_columns(const Hdf5File& file, const std::string& frame) {
  check_frame(file, frame);
  std::vector<std::string> names = file.members(frame);
  std::erase(names, kOldCategories);
  std::erase(names, "_index");
  return names;
}

std::vector<std::string> frame_index(const Hdf5File& file, const std::string& frame,
                                     std::int64_t rows) {
  check_frame(file, frame);
  const std::string name =
      file.has_attribute("_index", frame) ? file.text_attribute("_index", frame) : "_index";
  const FrameColumn::Values index = FrameColumn(file, frame + "/" + name, rows).read({0, rows});
  std::vector<std::string> names;
  names.reserve(rows);
  for (const double number : index.numbers) names.push_back(fmt::format("{}", number));
  for (const std::int32_t code : index.codes) names.push_back(code < 0 ? "" : index.texts[code]);
  return names;
}

FrameColumn::FrameColumn(const Hdf5File& file, const std::string& path, std::int64_t rows)
    : file_(file), values_(path) {
  if (!file.has(path)) file.refuse(fmt::format("has no /{}", printable(path)));
  if (file.has(path + "/codes")) {
    values_ = path + "/codes";
    categories_ = path + "/categories";
    if (file.has(categories_ + "/values")) categories_ += "/values";
  } else if (file.is_group(path)) {
    values_ = path + "/values";
    mask_ = path + "/mask";
  } else if (file.has_attribute("categories", path)) {
    categories_ = path;
    categories_.insert(path.find('/') + 1, std::string(kOldCategories) + "/");
  }
  for (const std::string& array : {values_, mask_, categories_}) {
    if (array.empty()) continue;
    const std::vector<std::int64_t> shape = file.shape(array);
    if (shape.size() != 1 || (array != categories_ && shape[0] != rows)) {
      file.refuse(fmt::format("/{} has {} values, where /X calls for {}", printable(array),
                              fmt::join(shape, " x "), rows));
    }
  }
}

bool FrameColumn::holds_text(const std::string& array) const {
  return file_.element(array) == Hdf5File::Element::text || file_.holds_booleans(array);
}

FrameColumn::Kind FrameColumn::kind() const {
  if (categories_.empty()) return holds_text(values_) ? Kind::text : Kind::numbers;
  return holds_text(categories_) ? Kind::categories : Kind::numeric_categories;
}

std::vector<std::string> FrameColumn::as_texts(const std::string& array, Range rows) const {
  check_memory(sizeof(std::string) * static_cast<double>(rows.size()),
               file_.path() + ": /" + printable(array));
  std::vector<std::string> texts;
  if (file_.element(array) == Hdf5File::Element::text) {
    texts = file_.read_texts(array, rows);
    for (std::string& text : texts) text = trimmed(normalized(text));
  } else if (file_.element(array) == Hdf5File::Element::integer) {
    std::vector<std::int64_t> integers(rows.size());
    file_.read<std::int64_t>(array, rows.first, integers);
    const bool booleans = file_.holds_booleans(array);
    // HDF5 gives the largest int64 for any unsigned number beyond it.
    std::vector<std::uint64_t> naturals(std::ranges::count(integers, INT64_MAX) > 0 ? rows.size()
                                                                                    : 0);
    file_.read<std::uint64_t>(array, rows.first, naturals);
    for (std::size_t row = 0; row < integers.size(); ++row) {
      const std::int64_t value = integers[row];
      if (booleans) {
        texts.emplace_back(value != 0 ? "True" : "False");
      } else {
        texts.push_back(value == INT64_MAX ? std::to_string(naturals[row]) : std::to_string(value));
      }
    }
  } else {
    std::vector<double> numbers(rows.size());
    file_.read<double>(array, rows.first, numbers);
    for (const double value : numbers) texts.push_back(fmt::format("{}", value));
  }
  return texts;
}

FrameColumn::Values FrameColumn::read(Range rows) const {
  Values values;
  if (!categories_.empty()) {
    values.texts = as_texts(categories_, {0, file_.length(categories_)});
    values.codes.resize(rows.size());
    file_.read<std::int32_t>(values_, rows.first, values.codes);
    const auto is_stray = [&](std::int32_t code) {
      return code < -1 || code >= std::ssize(values.texts);
    };
    if (const auto stray = std::ranges::find_if(values.codes, is_stray);
        stray != values.codes.end()) {
      file_.refuse(fmt::format("/{}[{}] is {}, which is no category's number", printable(values_),
                               rows.first + (stray - values.codes.begin()), *stray));
    }
  } else {
    values.numbers.resize(holds_text(values_) ? 0 : rows.size());
    file_.read<double>(values_, rows.first, values.numbers);
    if (values.numbers.empty() || (file_.element(values_) == Hdf5File::Element::integer &&
                                   std::ranges::any_of(values.numbers, may_have_lost_digits))) {
      values = {.texts = as_texts(values_, rows)};
      values.codes.resize(rows.size());
      std::iota(values.codes.begin(), values.codes.end(), 0);
    }
  }
  if (mask_.empty()) return values;
  std::vector<std::int32_t> missing(rows.size());
  file_.read<std::int32_t>(mask_, rows.first, missing);
  for (std::int64_t row = 0; row < rows.size(); ++row) {
    if (missing[row] == 0) continue;
    if (values.codes.empty()) {
      values.numbers[row] = std::nan("");
    } else {
      values.codes[row] = -1;
    }
  }
  return values;
}

}  // namespace shardfit::io
