#pragma once

#include <cmath>
#include <cstdint>
#include <string>

#include "design/design.hpp"
#include "mpi/memory.hpp"
#include "shardfit/data.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {

constexpr std::int64_t kMostColumns = 500'000'000;
constexpr std::int64_t kMostLineBytes = std::int64_t{256} << 20;
constexpr std::int64_t kMostTableColumns = 1'000'000;
/// Distinct texts among the labels, or in one column of a table.
constexpr std::int64_t kMostCategories = 100'000;
/// The highest power of two within kMostColumns.
constexpr int kMostHashBits = 28;

/// Whether other integers, such as other ids, may have become this same double.
inline bool may_have_lost_digits(double value) { return std::abs(value) >= 0x1p53; }

/// What any fit needs on each rank for its vectors of one value a column.
inline double least_work_bytes(std::int64_t columns) {
  constexpr double kVectors = 16;
  return kVectors * sizeof(double) * static_cast<double>(columns);
}

/// Over all ranks.
struct FitShape {
  double rows = 0;
  double columns = 0;
  double entries = 0;
  double outputs = 1;
  double ranks = 1;
};

/// Roughly the most that a fit by `auto` holds on one rank, beside the rows themselves.
double fit_work_bytes(const FitShape& shape);

/// Notes what a fit of this rank's rows needs, for the message if memory runs out.
void expect_fit_memory(const Design& design, std::int64_t outputs, int ranks);

/// Throws a TooLargeError that starts with `what` if `bytes` exceed the memory limit.
void check_memory(double bytes, const Message& what);

using shardfit::format_bytes;

}  // namespace shardfit::io
