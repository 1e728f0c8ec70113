#include "io/hdf5/hdf5_part.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/hdf5/frame_column.hpp"
#include "io/rows/feature_order.hpp"
#include "io/rows/schema.hpp"

namespace shardfit::io {
namespace {

/// Lengthens a buffer and returns the new part.
template <class T>
std::span<T> grown_by(Buffer<T>& buffer, std::int64_t count) {
  buffer.resize(buffer.size() + count);
  return {buffer.end() - count, buffer.end()};
}

/// The position of the first value that is not finite, or -1.
template <Scalar T>
std::int64_t first_not_finite(std::span<T> values) {
  // The high half of a double holds its exponent; this form of the test is vectorized.
  using Bits = std::conditional_t<sizeof(T) == 8, std::uint64_t, std::uint32_t>;
  constexpr std::uint32_t kExponent = sizeof(T) == 8 ? 0x7FF00000 : 0x7F800000;
  std::uint32_t found = 0;
  for (const T value : values) {
    const auto high =
        static_cast<std::uint32_t>(std::bit_cast<Bits>(value) >> (8 * sizeof(T) - 32));
    found |= (high & kExponent) == kExponent ? 1 : 0;
  }
  if (found == 0) return -1;
  return std::ranges::find_if(values, [](T value) { return !std::isfinite(value); }) -
         values.begin();
}

}  // namespace

Hdf5Part::Hdf5Part(const std::string& path, bool predicting) : file_(Hdf5File::open(path)) {
  if (!file_.has("X")) {
    file_.refuse(file_.has("coef") ? "is a model, not a data set" : "not a data set: it has no /X");
  }
  layout_.sparse = file_.is_group("X");
  if (layout_.sparse) {
    open_sparse();
  } else {
    const std::vector<std::int64_t> shape = file_.shape("X");
    schema_ = schema_of_array(shape, path);
    rows_ = shape[0];
    entries_ = rows_ * schema_.columns;
    layout_.bytes = file_.byte_type("X");
  }
  layout_.columns = schema_.columns;
  layout_.float32 = file_.element(layout_.sparse ? "X/data" : "X") == Hdf5File::Element::float32;
  layout_.row_arrays[kWeights] = !predicting && file_.has("weights");
  layout_.row_arrays[kOffsets] = file_.has("offsets");

  if (!file_.own_kind().empty() && file_.has_attribute("schema")) {
    schema_ = schema_from_json(file_.text_attribute("schema"), path);
    if (schema_.columns != layout_.columns) file_.refuse("/X and the attribute 'schema' disagree");
    layout_.row_arrays[kFolds] = !predicting && file_.has("folds");
  } else {
    read_names();
  }
  if (!predicting && !file_.has("y") && !is_anndata(file_))
    file_.refuse("it has no /y, the targets");
  if (file_.has("y")) check_one_a_row("y");
  layout_.for_each_row_array([&](const RowArray& array) {
    if (array.viewed != &Data::targets) check_one_a_row(array.stored_name);
  });
}

void Hdf5Part::read_names() {
  const std::int64_t columns = schema_.columns;
  if (is_anndata(file_)) {
    schema_ = schema_of_names(frame_index(file_, "var", columns));
    return;
  }
  const std::string name = "feature_names";
  if (!file_.has(name) || file_.is_group(name) || file_.element(name) != Hdf5File::Element::text ||
      !schema_.image_shape.empty() || columns > kMostTableColumns) {
    return;
  }
  std::vector<std::int64_t> shape = file_.shape(name);
  std::erase(shape, 1);
  if (shape == std::vector{columns} || (shape.empty() && columns == 1)) {
    schema_ = schema_of_names(file_.read_texts(name, {0, file_.length(name)}));
  }
}

void Hdf5Part::open_sparse() {
  if (file_.has_attribute("MATLAB_sparse", "X")) {
    file_.refuse(
        "/X is a sparse matrix of MATLAB, stored by columns: save it as LIBSVM text, or full(X)'");
  }
  for (const std::string name : {"X/data", "X/indices", "X/indptr"}) {
    if (!file_.has(name)) file_.refuse(fmt::format("the sparse /X has no /{}", name));
    if (file_.shape(name).size() != 1) file_.refuse(fmt::format("/{} is not a flat array", name));
    if (name != "X/data" && file_.element(name) != Hdf5File::Element::integer) {
      file_.refuse(fmt::format("/{} does not hold integers", name));
    }
  }
  for (const char* mark : {"encoding-type", "h5sparse_format", "format"}) {
    if (file_.has_attribute(mark, "X") && file_.text_attribute(mark, "X").starts_with("csc")) {
      if (!is_anndata(file_)) file_.refuse("/X is stored by columns (CSC): save X.tocsr()");
      by_columns_ = true;
    }
  }
  if (!file_.has_attribute("shape", "X")) file_.refuse("the sparse /X has no attribute 'shape'");
  const std::vector<std::int64_t> shape = file_.integers_attribute("shape", "X");
  if (shape.size() != 2 || shape[0] < 0 || shape[1] < 0) {
    file_.refuse("the attribute 'shape' of /X is not a count of rows and one of columns");
  }
  schema_ = schema_of_array(shape, file_.path());
  rows_ = shape[0];
  entries_ = file_.length("X/data");
  if (const std::int64_t lines = shape[by_columns_ ? 1 : 0];
      file_.length("X/indptr") - 1 != lines) {
    file_.refuse(fmt::format("/X/indptr has {} entries, not one more than the {} {}",
                             file_.length("X/indptr"), lines,
                             by_columns_ ? "columns" : "rows: is it CSR?"));
  }
  if (file_.length("X/indices") != entries_) {
    file_.refuse(fmt::format("/X/data has {} entries but /X/indices has {}", entries_,
                             file_.length("X/indices")));
  }
  if (entries_before(0) != 0 || entries_before(rows_) != entries_) {
    file_.refuse(
        fmt::format("/X/indptr does not run from 0 to {}, the length of /X/data", entries_));
  }
}

void Hdf5Part::check_one_a_row(const std::string& name) const {
  const std::vector<std::int64_t> shape = file_.shape(name);
  const bool one_a_column = shape == std::vector{layout_.columns} ||
                            shape == std::vector<std::int64_t>{1, layout_.columns} ||
                            shape == std::vector<std::int64_t>{layout_.columns, 1};
  if (shape != std::vector{rows_} && shape != std::vector<std::int64_t>{rows_, 1}) {
    const char* advice =
        one_a_column || file_.has_attribute("MATLAB_class", name)
            ? ". MATLAB, R and Julia store arrays transposed: save X' and a row of targets"
            : "";
    file_.refuse(fmt::format("/X has {} rows but /{} has {} values: their lengths must agree{}",
                             rows_, name, fmt::join(shape, " x "), advice));
  }
}

bool Hdf5Part::has_text_labels() const {
  return file_.has("y") &&
         (!schema_.class_names.empty() || file_.element("y") == Hdf5File::Element::text);
}

std::int64_t Hdf5Part::entries_before(std::int64_t row) const {
  if (!layout_.sparse) return row * layout_.columns;
  if (by_columns_) {
    const double share = static_cast<double>(row) / static_cast<double>(rows_);
    return row == rows_ ? entries_
                        : static_cast<std::int64_t>(share * static_cast<double>(entries_));
  }
  std::int64_t offset = 0;
  file_.read<std::int64_t>("X/indptr", row, {&offset, 1});
  if (offset < 0 || offset > entries_) {
    file_.refuse(fmt::format("/X/indptr[{}] is {}, outside the {} entries of /X/data", row, offset,
                             entries_));
  }
  return offset;
}

std::int64_t Hdf5Part::row_at(std::int64_t cost) const {
  if (cost <= 0) return 0;
  if (cost >= entries_ + rows_) return rows_;
  Range candidates{0, rows_};
  while (candidates.size() > 0) {
    const std::int64_t middle = candidates.first + candidates.size() / 2;
    if (entries_before(middle) + middle < cost) {
      candidates.first = middle + 1;
    } else {
      candidates.last = middle;
    }
  }
  return candidates.first;
}

void Hdf5Part::read(Range rows, std::int64_t end, Shard& shard, Reading& reading) {
  const std::int64_t rows_before = shard.rows;
  if (by_columns_) {
    if (!csc_) csc_.emplace(layout_, rows_, entries_, Range{rows.first, end});
    csc_->read(file_, rows, shard);
  } else if (layout_.float32) {
    read_values(rows, shard, shard.floats);
  } else {
    read_values(rows, shard, shard.doubles);
  }
  read_targets(rows, grown_by(shard.targets, rows.size()), reading);
  layout_.for_each_row_array([&](const RowArray& array) {
    if (array.viewed == &Data::targets) return;
    const bool weighs = array.viewed == &Data::weights;
    const std::span<double> values = grown_by(shard.*array.owned, rows.size());
    file_.read(array.stored_name, rows.first, values);
    for (std::int64_t k = 0; k < rows.size(); ++k) {
      if (std::isfinite(values[k]) && (values[k] >= 0 || !weighs)) continue;
      file_.refuse(fmt::format(
          "/{}[{}] is {}: {}", array.stored_name, rows.first + k, values[k],
          weighs ? "a weight is a finite number, 0 or more" : "it must be a finite number"));
    }
  });
  shard.rows = rows_before + rows.size();
}

Range Hdf5Part::read_offsets(Range rows, Shard& shard) const {
  const std::int64_t held = shard.offsets[shard.rows];
  const std::int64_t first = entries_before(rows.first);
  const std::span<std::int64_t> offsets = grown_by(shard.offsets, rows.size());
  file_.read("X/indptr", rows.first + 1, offsets);
  std::int64_t previous = first;
  for (std::int64_t k = 0; k < rows.size(); ++k) {
    if (offsets[k] < previous || offsets[k] > entries_) {
      file_.refuse(fmt::format("/X/indptr is not rising from 0 to {}: [{}] is {} and [{}] is {}",
                               entries_, rows.first + k, previous, rows.first + k + 1, offsets[k]));
    }
    previous = offsets[k];
    offsets[k] += held - first;
  }
  return {first, previous};
}

template <Scalar T>
void Hdf5Part::read_values(Range rows, Shard& shard, Buffer<T>& values) const {
  if (!layout_.sparse) {
    const std::span<T> block = grown_by(values, rows.size() * layout_.columns);
    file_.read("X", rows.first, block);
    if (const std::int64_t bad = first_not_finite(block); bad >= 0) {
      file_.refuse(fmt::format("/X[{}, {}] is {}, not a finite number",
                               rows.first + bad / layout_.columns, bad % layout_.columns,
                               block[bad]));
    }
    return;
  }

  const Range stored = read_offsets(rows, shard);
  const std::span<T> block = grown_by(values, stored.size());
  file_.read("X/data", stored.first, block);
  if (const std::int64_t bad = first_not_finite(block); bad >= 0) {
    file_.refuse(
        fmt::format("/X/data[{}] is {}, not a finite number", stored.first + bad, block[bad]));
  }
  file_.read("X/indices", stored.first, grown_by(shard.indices, stored.size()));
  for (std::int64_t k = 0; k < rows.size(); ++k) {
    const std::int64_t start = shard.offsets[shard.rows + k];
    const std::span row(shard.indices.data() + start, shard.offsets[shard.rows + k + 1] - start);
    if (row.empty()) continue;
    const bool rising = std::ranges::adjacent_find(row, std::greater_equal()) == row.end();
    const std::int32_t repeated = rising ? -1 : sort_row(row, values.data() + start);
    if (row.front() < 0 || row.back() >= layout_.columns) {
      file_.refuse(fmt::format("/X/indices has an index out of range in row {}: it is not 0 to {}",
                               rows.first + k, layout_.columns - 1));
    }
    if (repeated >= 0) {
      file_.refuse(fmt::format("/X has duplicate index {} in row {}: call X.sum_duplicates() first",
                               repeated, rows.first + k));
    }
  }
}

void Hdf5Part::read_targets(Range rows, std::span<double> targets, Reading& reading) const {
  const auto number_of = [&](std::string_view label) {
    const std::int64_t number = reading.labels.add(label);
    if (number >= kMostCategories) {
      file_.refuse(fmt::format("/y has more than the limit of {} labels", kMostCategories));
    }
    return static_cast<double>(number);
  };
  if (!file_.has("y")) {
    std::ranges::fill(targets, std::nan(""));
    return;
  }
  if (file_.element("y") == Hdf5File::Element::text) {
    constexpr std::int64_t kBlockRows = 1 << 16;
    for (std::int64_t row = rows.first; row < rows.last;) {
      for (const auto& text : file_.read_texts("y", {row, std::min(row + kBlockRows, rows.last)})) {
        if (trimmed(text).empty()) file_.refuse(fmt::format("/y[{}] is empty", row));
        targets[row++ - rows.first] = number_of(trimmed(normalized(text)));
      }
    }
    return;
  }

  file_.read("y", rows.first, targets);
  const auto classes = static_cast<double>(schema_.class_names.size());
  for (std::int64_t k = 0; k < rows.size(); ++k) {
    double& target = targets[k];
    if (std::isnan(target) && reading.options.predicting) continue;
    if (!std::isfinite(target)) {
      file_.refuse(fmt::format("/y[{}] is {}, not a finite number", rows.first + k, target));
    }
    if (classes > 0 && (target < 0 || target >= classes || target != std::floor(target))) {
      file_.refuse(fmt::format("/y[{}] is {}, which is no class's number", rows.first + k, target));
    }
    if (classes > 0 || reading.expects_text_labels()) {
      target = number_of(schema_.class_label(target));
    }
  }
}

}  // namespace shardfit::io
