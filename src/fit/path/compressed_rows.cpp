#include "fit/path/compressed_rows.hpp"

#include "methods/newton/common/cost_model.hpp"
#include "methods/newton/hessian/sampled_hessian.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"
#include "methods/newton/start.hpp"

namespace shardfit::newton {

bool CompressedRows::pays(const Objective& objective, double passes) {
  const CostModel costs(objective, {});
  const Index size = objective.stride();
  if (!objective.loss().traits().quadratic || !costs.has_room(size, 1, 16)) return false;
  return 4 * size * size < objective.total_entries() &&
         2 * costs.hessian(costs.whole(true), objective.total_rows(), false) <
             passes * costs.pass();
}

std::optional<CompressedRows> CompressedRows::make(const Objective& objective) {
  const Communicator& communicator = objective.communicator();
  const Index columns = objective.columns();
  Observations data = objective.data();
  Vector shifted_targets;
  if (!data.offsets.empty()) {
    shifted_targets = as_vector(data.targets) - as_vector(data.offsets);
    data.targets = as_span(shifted_targets);
    data.offsets = {};
  }
  const Objective centred(communicator, data, objective.loss(), {}, true);
  Point null_model;
  start_point(centred, {}, null_model);
  Curvature curvature(centred, {});
  curvature.set({});
  std::vector<Index> parameters(centred.size());
  std::iota(parameters.begin(), parameters.end(), 0);
  const Coordinates coordinates(centred, curvature, parameters, false);

  RowSample all;
  for (Index i = 0; i < centred.own_rows(); ++i) {
    if (centred.share(i) == 0) continue;
    all.rows.push_back(i);
    all.weights.push_back(centred.share(i));
  }
  Matrix factor = Matrix::Zero(centred.size(), centred.size());
  add_terms(centred, coordinates, all, factor);
  sum_lower_triangles(communicator, factor, -1);
  factor.diagonal() = (coordinates.scales.array() > 0).select(factor.diagonal(), 1);
  factor.conservativeResize(columns, columns);
  factor.diagonal() *= 1 + 1e-13;  // For collinear columns.
  if (!shared_cholesky(communicator, factor)) return std::nullopt;

  Vector explained = -coordinates.pull(null_model.gradient).head(columns);
  factor.triangularView<Eigen::Lower>().solveInPlace(explained);
  communicator.broadcast(explained);
  const double residual = communicator.min(2 * null_model.loss - explained.squaredNorm());
  if (!(residual > 1e-4 * null_model.loss)) return std::nullopt;

  CompressedRows result;
  result.means_ = centred.statistics().means;
  result.mean_target_ = null_model.w[columns];
  const Index total = columns + (objective.has_intercept() ? 1 : 2);
  const Range own = communicator.share(total);
  result.rows_.setZero(columns, own.size());
  result.targets_.resize(own.size());
  for (Index i = own.first; i < own.last; ++i) {
    auto row = result.rows_.col(i - own.first);
    double& target = result.targets_[i - own.first];
    if (i < columns) {
      for (Index j = i; j < columns; ++j) {
        row[j] = coordinates.scales[j] > 0 ? factor(j, i) / coordinates.scales[j] : 0;
      }
      target = explained[i];
    } else if (i == columns) {
      target = std::sqrt(residual);
    } else {
      row = result.means_;
      target = result.mean_target_;
    }
  }
  // An objective takes the mean over its rows, where the formula has their sum.
  result.rows_ *= std::sqrt(static_cast<double>(total));
  result.targets_ *= std::sqrt(static_cast<double>(total));
  if (!objective.has_intercept()) {
    result.means_.setZero();
    result.mean_target_ = 0;
  }
  return result;
}

Data CompressedRows::view() const {
  return {.rows = Rows::dense(rows_.data(), rows_.cols(), rows_.rows()),
          .targets = {targets_.data(), static_cast<std::size_t>(targets_.size())}};
}

double CompressedRows::intercept_for(const Vector& w) const {
  return mean_target_ - means_.dot(w.head(means_.size()));
}

}  // namespace shardfit::newton
