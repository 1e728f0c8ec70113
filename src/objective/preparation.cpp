#include "objective/preparation.hpp"

#include "kernels/row.hpp"
#include "objective/column_statistics.hpp"
#include "objective/labels.hpp"

namespace shardfit {
namespace {

Eigen::Map<Vector> coefficients_of(Model& model, std::size_t output) {
  return {model.coefficients.data() + output * model.columns, model.columns};
}

}  // namespace

std::vector<double> balanced_weights(const Communicator& communicator, const Data& data) {
  const Labels labels(communicator, data, Task::multiclass);
  std::vector<double> weights(data.weights.begin(), data.weights.end());
  weights.resize(data.rows.count, 1);
  const auto class_of = [&](Index row) { return static_cast<Index>(labels.targets()[row]); };
  Vector totals = Vector::Zero(std::ssize(labels.classes()));
  for (Index i = 0; i < data.rows.count; ++i) totals[class_of(i)] += weights[i];
  communicator.sum_in_place(totals);
  const double even_total = totals.mean();
  for (Index i = 0; i < data.rows.count; ++i) weights[i] *= even_total / totals[class_of(i)];
  return weights;
}

ColumnScaling::ColumnScaling(const Communicator& communicator, const Data& data, bool intercept)
    : of_floats(communicator.any(data.rows.float32)) {
  const Rows& rows = data.rows;
  const double weight =
      data.weights.empty() ? static_cast<double>(rows.count) : as_vector(data.weights).sum();
  ColumnMoments moments(data, 1 / communicator.sum(weight));
  constexpr Index kBlockRows = 64;
  for (Index first = 0; first < rows.count; first += kBlockRows) {
    moments.add(first, std::min(kBlockRows, rows.count - first));
  }
  const ColumnStatistics statistics = moments.finish(communicator);
  centres = intercept && !rows.is_sparse() ? statistics.means : Vector::Zero(rows.columns);
  spreads = (statistics.variances.array() > 0).select(statistics.variances.cwiseSqrt(), 1.0);
}

// Rounded to float, the scaled values would pose another problem than the user's.
Rows ColumnScaling::apply(Rows rows, bool may_overwrite, Shard& copy) const {
  constexpr Index kReleasedBytes = 4 << 20;
  const Index first = rows.is_sparse() ? rows.offsets[0] : 0;
  const bool in_place = may_overwrite && !rows.float32;
  if (!in_place) copy.doubles.resize(entries(rows));
  double* scaled =
      in_place ? static_cast<double*>(const_cast<void*>(rows.values)) + first : copy.doubles.data();
  const auto* kept = static_cast<const std::byte*>(rows.values) + first * value_bytes(rows);
  for (Index i = 0; i < rows.count; ++i) {
    const Row row = row_of(rows, i);
    for_each_entry(row,
                   [&](Index j, double value) { *scaled++ = (value - centres[j]) / spreads[j]; });
    const Index spent = static_cast<const std::byte*>(row.values) - kept;
    if (!may_overwrite || in_place || spent < kReleasedBytes) continue;
    release_pages(kept, spent);
    kept += spent;
  }
  if (in_place) return rows;
  rows.values = copy.doubles.data();
  rows.float32 = false;
  if (first == 0) return rows;
  for (Index i = 0; i <= rows.count; ++i) copy.offsets.push_back(rows.offsets[i] - first);
  rows.offsets = copy.offsets.data();
  rows.indices += first;
  return rows;
}

void ColumnScaling::to_original_columns(Model& model) const {
  for (Index j = 0; j < std::ssize(model.column_deviations); ++j) {
    model.column_deviations[j] *= spreads[j];
  }
  for (std::size_t k = 0; k < model.intercepts.size(); ++k) {
    coefficients_of(model, k).array() /= spreads.array();
    model.intercepts[k] -= coefficients_of(model, k).dot(centres);
  }
}

void ColumnScaling::to_scaled_columns(Model& model) const {
  for (std::size_t k = 0; k < model.intercepts.size(); ++k) {
    model.intercepts[k] += coefficients_of(model, k).dot(centres);
    coefficients_of(model, k).array() *= spreads.array();
  }
}

}  // namespace shardfit
