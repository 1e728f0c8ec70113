#include "io/hdf5/csc_rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "io/files/limits.hpp"

namespace shardfit::io {

CscRows::CscRows(const Layout& layout, std::int64_t rows, std::int64_t entries, Range wanted)
    : layout_(layout), rows_(rows), entries_(entries), wanted_(wanted) {
  // More windows take less memory, and more passes over the file.
  constexpr double kWindows = 4;
  constexpr double kSmallWindowBytes = 256e6;
  layout_.row_arrays.reset();
  const double row_bytes = stored_bytes(layout_, rows, entries) / static_cast<double>(rows);
  const double share =
      std::max(row_bytes * static_cast<double>(wanted.size()) / kWindows, kSmallWindowBytes);
  window_rows_ =
      1 + static_cast<std::int64_t>(std::min(share, memory_limit() / kWindows) / row_bytes);
}

void CscRows::read(const Hdf5File& file, Range rows, Shard& shard) {
  while (rows.size() > 0) {
    if (rows.first >= held_.last) {
      held_ = {rows.first, std::min(rows.first + window_rows_, wanted_.last)};
      reset(window_, layout_);
      layout_.float32 ? fill_window(file, window_.floats) : fill_window(file, window_.doubles);
    }
    Data part = window_.view();
    part.rows.offsets += rows.first - held_.first;
    part.rows.count = std::min(rows.last, held_.last) - rows.first;
    append_rows(shard, layout_, part);
    rows.first += part.rows.count;
  }
}

template <class Visit>
void CscRows::for_each_block(const Hdf5File& file, Visit visit) const {
  constexpr std::int64_t kBlockEntries = 1 << 20;
  std::vector<std::int64_t> block;
  for (std::int64_t first = 0; first < entries_; first += kBlockEntries) {
    block.resize(std::min(kBlockEntries, entries_ - first));
    file.read<std::int64_t>("X/indices", first, block);
    visit(first, block);
  }
}

template <Scalar T>
void CscRows::fill_window(const Hdf5File& file, Buffer<T>& values) {
  const std::vector starts = file.read_array<std::int64_t>("X/indptr");
  if (starts.front() != 0 || starts.back() != entries_ || !std::ranges::is_sorted(starts)) {
    file.refuse(
        fmt::format("/X/indptr is not rising from 0 to {}, the length of /X/data", entries_));
  }
  const auto is_held = [&](std::int64_t row) { return row >= held_.first && row < held_.last; };
  // First each row's count, then its next free place.
  std::vector<std::int64_t> next(held_.size());
  for_each_block(file, [&](std::int64_t first, const std::vector<std::int64_t>& block) {
    for (const std::int64_t& row : block) {
      if (row < 0 || row >= rows_) {
        file.refuse(fmt::format("/X/indices[{}] is {}, not 0 to {}", first + (&row - block.data()),
                                row, rows_ - 1));
      }
      if (is_held(row)) ++next[row - held_.first];
    }
  });
  std::int64_t total = 0;
  for (std::int64_t& count : next) {
    count = std::exchange(total, total + count);
    window_.offsets.push_back(total);
  }
  check_memory(stored_bytes(layout_, held_.size(), total), file.path() + ": the rows");
  window_.rows = held_.size();
  window_.indices.resize(total);
  values.resize(total);

  std::vector<T> numbers;
  std::int32_t column = 0;
  for_each_block(file, [&](std::int64_t first, const std::vector<std::int64_t>& block) {
    numbers.resize(block.size());
    file.read<T>("X/data", first, numbers);
    for (std::int64_t k = 0; k < std::ssize(block); ++k) {
      if (!is_held(block[k])) continue;
      while (starts[column + 1] <= first + k) ++column;
      const std::int64_t row = block[k] - held_.first;
      const std::int64_t place = next[row]++;
      if (place >= window_.offsets[row + 1]) {
        throw RunError(file.path() + ": changed while it was being read");
      }
      if (!std::isfinite(numbers[k])) {
        file.refuse(
            fmt::format("/X[{}, {}] is {}, not a finite number", block[k], column, numbers[k]));
      }
      if (place > window_.offsets[row] && window_.indices[place - 1] == column) {
        file.refuse(
            fmt::format("/X has duplicate index {} in column {}: call X.sum_duplicates() first",
                        block[k], column));
      }
      window_.indices[place] = column;
      values[place] = numbers[k];
    }
  });
}

}  // namespace shardfit::io
