#include "io/rows/shard_edit.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/row.hpp"

namespace shardfit::io {
namespace {

template <Scalar T>
std::int64_t append_sparse(Shard& shard, Buffer<T>& values, const Rows& rows, std::int64_t shift) {
  std::int64_t left_out = 0;
  for (std::int64_t index = 0; index < rows.count; ++index) {
    for_each_entry(row_of(rows, index), [&](std::int64_t column, double value) {
      column += shift;
      if (value == 0) return;
      if (column < 0 || column >= shard.columns) {
        ++left_out;
        return;
      }
      shard.indices.push_back(static_cast<std::int32_t>(column));
      values.push_back(static_cast<T>(value));
    });
    shard.offsets.push_back(std::ssize(values));
  }
  return left_out;
}

template <Scalar T>
std::int64_t append_dense(std::int64_t width, Buffer<T>& values, const Rows& rows,
                          std::int64_t shift) {
  std::int64_t left_out = 0;
  const std::size_t kept = values.size();
  values.resize(kept + rows.count * width);
  for (std::int64_t index = 0; index < rows.count; ++index) {
    T* const row = values.data() + kept + index * width;
    std::fill_n(row, width, T{0});
    for_each_entry(row_of(rows, index), [&](std::int64_t column, double value) {
      column += shift;
      if (column >= 0 && column < width) {
        row[column] = static_cast<T>(value);
      } else if (value != 0) {
        ++left_out;
      }
    });
  }
  return left_out;
}

template <Scalar T>
std::int64_t drop_outside(Shard& shard, Buffer<T>& values) {
  std::int64_t left_out = 0;
  std::int64_t kept = 0;
  for (std::int64_t row = 0, entry = 0; row < shard.rows; shard.offsets[++row] = kept) {
    for (; entry < shard.offsets[row + 1]; ++entry) {
      if (shard.indices[entry] < 0 || shard.indices[entry] >= shard.columns) {
        left_out += values[entry] != 0 ? 1 : 0;
        continue;
      }
      shard.indices[kept] = shard.indices[entry];
      values[kept++] = values[entry];
    }
  }
  shard.indices.resize(kept);
  values.resize(kept);
  return left_out;
}

void append_row_arrays(Shard& shard, const Layout& layout, const Data& source) {
  shard.rows += source.rows.count;
  layout.for_each_row_array([&](const RowArray& array) {
    Buffer<double>& values = shard.*array.owned;
    values.append(source.*array.viewed);
    while (std::ssize(values) < shard.rows) values.push_back(array.usual);
  });
}

}  // namespace

void reset(Shard& shard, const Layout& layout) {
  shard.rows = 0;
  shard.columns = layout.columns;
  shard.float32 = layout.float32;
  shard.doubles.resize(0);
  shard.floats.resize(0);
  shard.indices.resize(0);
  shard.offsets.resize(0);
  for (const RowArray& array : kRowArrays) (shard.*array.owned).resize(0);
  if (layout.sparse) shard.offsets.push_back(0);
}

double stored_bytes(const Layout& layout, std::int64_t rows, std::int64_t entries) {
  const double entry_bytes = (layout.float32 ? 4 : 8) + (layout.sparse ? 4 : 0);
  const double row_bytes =
      (layout.sparse ? 8 : 0) + 8 * static_cast<double>(layout.row_arrays.count());
  return entry_bytes * static_cast<double>(entries) + row_bytes * static_cast<double>(rows);
}

void reserve(Shard& shard, const Layout& layout, std::int64_t rows, std::int64_t entries) {
  shard.doubles.reserve(layout.float32 ? 0 : entries);
  shard.floats.reserve(layout.float32 ? entries : 0);
  shard.indices.reserve(layout.sparse ? entries : 0);
  shard.offsets.reserve(layout.sparse ? rows + 1 : 0);
  layout.for_each_row_array([&](const RowArray& array) { (shard.*array.owned).reserve(rows); });
}

void shrink(Shard& shard) {
  shard.doubles.shrink_to_fit();
  shard.floats.shrink_to_fit();
  shard.indices.shrink_to_fit();
  shard.offsets.shrink_to_fit();
  shard.bytes.shrink_to_fit();
  shard.codes.shrink_to_fit();
  shard.code_offsets.shrink_to_fit();
  for (const RowArray& array : kRowArrays) (shard.*array.owned).shrink_to_fit();
}

std::int64_t append_rows(Shard& shard, const Layout& layout, const Data& source,
                         std::int64_t shift) {
  const Rows& rows = source.rows;
  append_row_arrays(shard, layout, source);
  if (layout.sparse) {
    return layout.float32 ? append_sparse(shard, shard.floats, rows, shift)
                          : append_sparse(shard, shard.doubles, rows, shift);
  }
  return layout.float32 ? append_dense(layout.columns, shard.floats, rows, shift)
                        : append_dense(layout.columns, shard.doubles, rows, shift);
}

void append_compactly(Shard& shard, const Layout& layout, const Data& source,
                      const std::vector<bool>& is_category) {
  append_row_arrays(shard, layout, source);
  if (layout.sparse && !shard.has_codes()) shard.code_offsets.push_back(0);
  shard.byte_type = layout.bytes;
  for (std::int64_t index = 0; index < source.rows.count; ++index) {
    const Row row = row_of(source.rows, index);
    if (!layout.sparse) {
      shard.bytes.resize(shard.bytes.size() + row.size);
      for_each_entry(row, [out = shard.bytes.end() - row.size](std::int32_t column, double value) {
        out[column] = static_cast<std::uint8_t>(static_cast<int>(value));
      });
      continue;
    }
    for_each_entry(
        row, [&](std::int32_t column, double value) __attribute__((always_inline)) {
          if (value == 1 && (column >= std::ssize(is_category) || is_category[column]))
            return shard.codes.push_back(column);
          shard.indices.push_back(column);
          shard.doubles.push_back(value);
        });
    shard.offsets.push_back(std::ssize(shard.doubles));
    shard.code_offsets.push_back(std::ssize(shard.codes));
  }
}

std::int64_t conform(Shard& shard, const Layout& layout, std::int64_t shift) {
  bool same_storage = layout.sparse != shard.offsets.empty() && layout.float32 == shard.float32;
  for (std::size_t number = 0; number < kRowArrays.size(); ++number) {
    same_storage &=
        std::ssize(shard.*kRowArrays[number].owned) == (layout.row_arrays[number] ? shard.rows : 0);
  }
  if (same_storage && shift == 0 && layout.columns == shard.columns) return 0;
  if (!same_storage || !layout.sparse) {
    const Shard original = std::exchange(shard, {});
    reset(shard, layout);
    return append_rows(shard, layout, original.view(), shift);
  }
  std::int32_t least = 0;
  std::int32_t most = -1;
  for (std::int32_t& column : shard.indices) {
    column += static_cast<std::int32_t>(shift);
    least = std::min(least, column);
    most = std::max(most, column);
  }
  shard.columns = layout.columns;
  if (least >= 0 && most < layout.columns) return 0;
  return shard.float32 ? drop_outside(shard, shard.floats) : drop_outside(shard, shard.doubles);
}

template <Scalar T>
std::int32_t sort_row(std::span<std::int32_t> indices, T* values) {
  std::vector<std::pair<std::int32_t, T>> pairs(indices.size());
  for (std::size_t k = 0; k < pairs.size(); ++k) pairs[k] = {indices[k], values[k]};
  std::ranges::sort(pairs, {}, &std::pair<std::int32_t, T>::first);
  for (std::size_t k = 0; k < pairs.size(); ++k) std::tie(indices[k], values[k]) = pairs[k];
  const auto repeat = std::ranges::adjacent_find(indices);
  return repeat == indices.end() ? -1 : *repeat;
}

template std::int32_t sort_row(std::span<std::int32_t>, double*);
template std::int32_t sort_row(std::span<std::int32_t>, float*);

}  // namespace shardfit::io
