#include "objective/column_statistics.hpp"

#include <fmt/format.h>

#include "kernels/kernels.hpp"
#include "shardfit/error.hpp"

namespace shardfit {

ColumnMoments::ColumnMoments(const Observations& data, double inverse_weight)
    : data_(data), inverse_weight_(inverse_weight), moments_(data.design) {}

void ColumnMoments::add(Index first, Index count) {
  shares_.resize(count);
  for (Index i = 0; i < count; ++i) shares_[i] = share(first + i);
  moments_.add(first, count, shares_.data());
}

ColumnStatistics ColumnMoments::finish(const Communicator& communicator) {
  Matrix sums = moments_.finish();
  communicator.sum_in_place(sums);
  if (!(sums.sum() < 1e290)) refuse_values(communicator);
  ColumnStatistics statistics{sums.row(0), (sums.row(1) - sums.row(0).cwiseAbs2()).cwiseMax(0)};
  refine(communicator, statistics);
  return statistics;
}

/// The mean square less the squared mean has few digits left for a column far from zero, so those
/// columns are summed again around their means.
void ColumnMoments::refine(const Communicator& communicator, ColumnStatistics& statistics) const {
  std::vector<std::int32_t> doubtful;
  for (std::int32_t j = 0; j < data_.design.columns(); ++j) {
    if (statistics.variances[j] < 1e-8 * statistics.means[j] * statistics.means[j]) {
      doubtful.push_back(j);
    }
  }
  if (doubtful.empty()) return;

  Matrix sums = Matrix::Zero(2, std::ssize(doubtful));
  RowReader reader(data_.design);
  Vector row = Vector::Zero(data_.design.is_sparse() ? data_.design.columns() : 0);
  std::vector<double> sparse_values(doubtful.size());
  const auto values_of = [&](Index i) -> std::span<const double> {
    if (!data_.design.is_sparse()) return reader.gather(i, doubtful);
    reader.for_each_entry(i, [&](Index j, double x) { row[j] = x; });
    for (std::size_t t = 0; t < doubtful.size(); ++t)
      sparse_values[t] = std::exchange(row[doubtful[t]], 0);
    return sparse_values;
  };
  for (Index i = 0; i < data_.rows(); ++i) {
    const std::span<const double> values = values_of(i);
    for (Index t = 0; t < sums.cols(); ++t) {
      const double deviation = values[t] - statistics.means[doubtful[t]];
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
  const Index first_row = communicator.sum_below(data_.rows());
  RowReader reader(data_.design);
  communicator.agree([&] {
    for (Index i = 0; i < data_.rows(); ++i) {
      reader.for_each_entry(i, [&](Index j, double value) {
        if (std::abs(value) <= kLargestValue) return;
        throw InputError(fmt::format(
            "row {}, column {} holds {}; values must be finite and "
            "within {} of zero",
            first_row + i + 1, data_.design.map().feature(j) + 1, value, kLargestValue));
      });
    }
  });
  throw InputError("the squares of the values overflow: scale the columns down");
}

ColumnStatistics measure_columns(const Communicator& communicator, const Observations& data,
                                 double inverse_weight) {
  ColumnMoments moments(data, inverse_weight);
  RowBlocks(data.design, 1).for_each_block([&](Index first, Index count) {
    moments.add(first, count);
  });
  return moments.finish(communicator);
}

}  // namespace shardfit
