#include "objective/column_statistics.hpp"

#include <fmt/format.h>

#include "kernels/kernels.hpp"
#include "shardfit/error.hpp"

namespace shardfit {

ColumnMoments::ColumnMoments(const Data& data, double inverse_weight)
    : data_(data),
      inverse_weight_(inverse_weight),
      sweep_(data.rows, 1, nullptr, nullptr),
      moments_(Vector::Zero(2 * data.rows.columns)) {}

void ColumnMoments::add(Index first, Index count) {
  shares_.resize(count);
  for (Index i = 0; i < count; ++i) shares_[i] = share(first + i);
  sweep_.accumulate_moments(first, count, shares_.data(), moments_.data());
}

ColumnStatistics ColumnMoments::finish(const Communicator& communicator) {
  const Index columns = data_.rows.columns;
  communicator.sum_in_place(moments_);
  if (!(moments_.sum() < 1e290)) refuse_values(communicator);

  const Index step = data_.rows.is_sparse() ? 2 : 1;
  const Index squares = data_.rows.is_sparse() ? 1 : columns;
  ColumnStatistics statistics{Vector(columns), Vector(columns)};
  for (Index j = 0; j < columns; ++j) {
    const double mean = moments_[j * step];
    statistics.means[j] = mean;
    statistics.variances[j] = std::max(moments_[j * step + squares] - mean * mean, 0.0);
  }
  refine(communicator, statistics);
  return statistics;
}

/// The mean square less the squared mean has few digits left for a column far from zero, so those
/// columns are summed again around their means.
void ColumnMoments::refine(const Communicator& communicator, ColumnStatistics& statistics) const {
  const Rows& rows = data_.rows;
  std::vector<std::int32_t> doubtful;
  for (std::int32_t j = 0; j < rows.columns; ++j) {
    if (statistics.variances[j] < 1e-8 * statistics.means[j] * statistics.means[j]) {
      doubtful.push_back(j);
    }
  }
  if (doubtful.empty()) return;

  Matrix sums = Matrix::Zero(2, std::ssize(doubtful));
  for (Index i = 0; i < rows.count; ++i) {
    const Row row = row_of(rows, i);
    for (Index t = 0; t < sums.cols(); ++t) {
      const double deviation = entry_of(row, doubtful[t]) - statistics.means[doubtful[t]];
      sums(0, t) += share(i) * deviation;
      sums(1, t) += share(i) * deviation * deviation;
    }
  }
  communicator.sum_in_place(sums);
  for (Index t = 0; t < sums.cols(); ++t) {
    const double variance = sums(1, t) - sums(0, t) * sums(0, t);
    statistics.means[doubtful[t]] += sums(0, t);
    statistics.variances[doubtful[t]] = variance > 1e-6 * sums(1, t) ? variance : 0;
  }
}

void ColumnMoments::refuse_values(const Communicator& communicator) const {
  constexpr double kLargestValue = 1e140;
  const Index first_row = communicator.sum_below(data_.rows.count);
  communicator.agree([&] {
    for (Index i = 0; i < data_.rows.count; ++i) {
      for_each_entry(row_of(data_.rows, i), [&](Index j, double value) {
        if (std::abs(value) <= kLargestValue) return;
        throw InputError(
            fmt::format("row {}, column {} holds {}; values must be finite and "
                        "within {} of zero",
                        first_row + i + 1, j + 1, value, kLargestValue));
      });
    }
  });
  throw InputError("the squares of the values overflow: scale the columns down");
}

ColumnStatistics measure_columns(const Communicator& communicator, const Data& data,
                                 double inverse_weight) {
  ColumnMoments moments(data, inverse_weight);
  RowPass(data.rows, 1, nullptr, nullptr).for_each_block([&](Index first, Index count) {
    moments.add(first, count);
  });
  return moments.finish(communicator);
}

}  // namespace shardfit
