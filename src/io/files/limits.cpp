#include "io/files/limits.hpp"

#include <fmt/format.h>

#include <cmath>

namespace shardfit::io {

// A rank holds some numbers for each output of its rows and of its columns, and perhaps Hessians.
// The counts are from measured peaks.
double fit_work_bytes(const FitShape& shape) {
  const double own_rows = shape.rows / shape.ranks;
  const double squared = shape.columns * shape.columns;
  if (shape.outputs == 1) {
    constexpr double kNumbersARow = 12;
    constexpr double kNumbersAColumn = 40;
    constexpr double kWidestHessian = 4096;
    const double hessians = shape.columns <= kWidestHessian ? 2 * squared : 0;
    return sizeof(double) * (kNumbersARow * own_rows + kNumbersAColumn * shape.columns + hessians);
  }
  constexpr double kNumbersARowAndClass = 7;
  constexpr double kNumbersAColumnAndClass = 14;
  // Each class gets a Hessian in single precision where those are small, and where the rows have
  // so many entries that forming them pays.
  constexpr double kMostHessianBytes = 1e9;
  constexpr double kLeastEntriesAnElement = 4;
  const double hessian_bytes =
      (1 + std::ceil(shape.outputs / shape.ranks)) * squared * sizeof(float);
  const bool forms_hessians =
      hessian_bytes <= kMostHessianBytes && shape.entries >= kLeastEntriesAnElement * squared;
  const double numbers = kNumbersARowAndClass * own_rows + kNumbersAColumnAndClass * shape.columns;
  return sizeof(double) * shape.outputs * numbers + (forms_hessians ? hessian_bytes : 0);
}

void expect_fit_memory(const Design& design, std::int64_t outputs, int ranks) {
  const auto own_entries = static_cast<double>(design.entries());
  const FitShape shape{.rows = static_cast<double>(design.rows() * ranks),
                       .columns = static_cast<double>(design.columns()),
                       .entries = own_entries * ranks,
                       .outputs = static_cast<double>(outputs),
                       .ranks = static_cast<double>(ranks)};
  expect_memory(static_cast<double>(design.bytes()) + fit_work_bytes(shape));
}

void check_memory(double bytes, const Message& what) {
  const double limit = memory_limit();
  if (bytes <= limit) return;
  throw TooLargeError(what + fmt::format(" would need {} of memory on one rank, which can have {}",
                                         format_bytes(bytes), format_bytes(limit)));
}

}  // namespace shardfit::io
