#include "objective/preparation.hpp"

#include "objective/column_statistics.hpp"
#include "objective/labels.hpp"

namespace shardfit {
namespace {

Eigen::Map<Vector> coefficients_of(Model& model, std::size_t output) {
  return {model.coefficients.data() + output * model.columns, model.columns};
}

}  // namespace

std::vector<double> balanced_weights(const Communicator& communicator, const Observations& data) {
  const Labels labels(communicator, data, Task::multiclass);
  std::vector<double> weights(data.weights.begin(), data.weights.end());
  weights.resize(data.rows(), 1);
  const auto class_of = [&](Index row) { return static_cast<Index>(labels.targets()[row]); };
  Vector totals = Vector::Zero(std::ssize(labels.classes()));
  for (Index i = 0; i < data.rows(); ++i) totals[class_of(i)] += weights[i];
  communicator.sum_in_place(totals);
  const double even_total = totals.mean();
  for (Index i = 0; i < data.rows(); ++i) weights[i] *= even_total / totals[class_of(i)];
  return weights;
}

ColumnScaling::ColumnScaling(const Communicator& communicator, const Observations& data,
                             bool intercept) {
  const Design& rows = data.design;
  const double weight =
      data.weights.empty() ? static_cast<double>(rows.rows()) : as_vector(data.weights).sum();
  ColumnMoments moments(data, 1 / communicator.sum(weight));
  constexpr Index kBlockRows = 64;
  for (Index first = 0; first < rows.rows(); first += kBlockRows) {
    moments.add(first, std::min(kBlockRows, rows.rows() - first));
  }
  const ColumnStatistics statistics = moments.finish(communicator);
  centres = intercept && !rows.is_sparse() ? statistics.means : Vector::Zero(rows.columns());
  spreads = (statistics.variances.array() > 0).select(statistics.variances.cwiseSqrt(), 1.0);
}

Design ColumnScaling::view(const Design& design) const {
  return design.standardized({centres.isZero(0) ? Vector() : centres, spreads.cwiseInverse()});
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
