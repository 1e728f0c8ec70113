#include "methods/newton/hessian/coordinates.hpp"

namespace shardfit::newton {

Coordinates::Coordinates(const Objective& objective, const Curvature& curvature,
                         std::vector<Index> chosen)
    : parameters(std::move(chosen)),
      centres(Vector::Zero(size())),
      scales(size()),
      stride(objective.stride()) {
  const ColumnStatistics& statistics = objective.statistics();
  for (Index v = 0; v < size(); ++v) {
    if (v == 0 || output(v) != output(v - 1)) runs.push_back({v, v});
    ++runs.back().last;

    double bend = curvature.mean(output(v));
    if (!is_intercept(v)) {
      const Index j = column(v);
      if (objective.has_intercept()) centres[v] = statistics.means[j];
      bend *= objective.spread(statistics, j);
      bend += objective.penalty().l2;
    }
    scales[v] = bend > 1e-290 ? 1 / std::sqrt(bend) : 0;
  }
}

Vector Coordinates::pull(const Vector& gradient) const {
  Vector pulled(size());
  for (const Range run : runs) {
    const double excess = is_intercept(run.last - 1) ? gradient[parameters[run.last - 1]] : 0;
    for (Index v = run.first; v < run.last; ++v) {
      pulled[v] = scales[v] * (gradient[parameters[v]] - centres[v] * excess);
    }
  }
  return pulled;
}

void Coordinates::push(const Vector& step, Vector& out) const {
  for (const Range run : runs) {
    double shift = 0;
    for (Index v = run.first; v < run.last; ++v) {
      out[parameters[v]] = scales[v] * step[v];
      shift += centres[v] * out[parameters[v]];
    }
    if (is_intercept(run.last - 1)) out[parameters[run.last - 1]] -= shift;
  }
}

std::vector<Index> all_parameters(const Objective& objective, Range outputs) {
  const Index fitted = objective.columns() + (objective.has_intercept() ? 1 : 0);
  std::vector<Index> parameters;
  for (Index k = outputs.first; k < outputs.last; ++k) {
    for (Index j = 0; j < fitted; ++j) parameters.push_back(k * objective.stride() + j);
  }
  return parameters;
}

}  // namespace shardfit::newton
