#include "objective/preparation.hpp"

#include "objective/column_statistics.hpp"
#include "objective/labels.hpp"

namespace shardfit {
namespace {

template <class T>
void rescale_values(Shard& shard, Buffer<T>& values, const ColumnScaling& scaling) {
  const bool sparse = !shard.offsets.empty();
  for (Index i = 0; i < shard.rows; ++i) {
    const Index first = sparse ? shard.offsets[i] : i * shard.columns;
    const Index last = sparse ? shard.offsets[i + 1] : first + shard.columns;
    for (Index at = first; at < last; ++at) {
      const Index j = sparse ? shard.indices[at] : at - first;
      values[at] = static_cast<T>((values[at] - scaling.centres[j]) / scaling.spreads[j]);
    }
  }
}

Eigen::Map<Vector> coefficients_of(Model& model, std::size_t output) {
  return {model.coefficients.data() + output * model.columns, model.columns};
}

}  // namespace

void balance_classes(const Communicator& communicator, Shard& shard) {
  const Labels labels(communicator, shard.view(), Task::multiclass);
  if (shard.weights.empty()) {
    shard.weights.resize(shard.rows);
    std::ranges::fill(shard.weights, 1.0);
  }
  const auto class_of = [&](Index row) { return static_cast<Index>(labels.targets()[row]); };
  Vector totals = Vector::Zero(std::ssize(labels.classes()));
  for (Index i = 0; i < shard.rows; ++i) totals[class_of(i)] += shard.weights[i];
  communicator.sum_in_place(totals);
  const double even_total = totals.mean();
  for (Index i = 0; i < shard.rows; ++i) shard.weights[i] *= even_total / totals[class_of(i)];
}

ColumnScaling standardize(const Communicator& communicator, Shard& shard, bool intercept) {
  const Data data = shard.view();
  const double weight =
      data.weights.empty() ? static_cast<double>(shard.rows) : as_vector(data.weights).sum();
  ColumnMoments moments(data, 1 / communicator.sum(weight));
  constexpr Index kBlockRows = 64;
  for (Index first = 0; first < shard.rows; first += kBlockRows) {
    moments.add(first, std::min(kBlockRows, shard.rows - first));
  }
  const ColumnStatistics statistics = moments.finish(communicator);

  ColumnScaling scaling{
      intercept && !data.rows.is_sparse() ? statistics.means : Vector::Zero(shard.columns),
      (statistics.variances.array() > 0).select(statistics.variances.cwiseSqrt(), 1.0)};
  if (shard.float32) {
    rescale_values(shard, shard.floats, scaling);
  } else {
    rescale_values(shard, shard.doubles, scaling);
  }
  return scaling;
}

void ColumnScaling::to_original_columns(Model& model) const {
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
