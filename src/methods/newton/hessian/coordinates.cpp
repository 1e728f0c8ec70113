#include "methods/newton/hessian/coordinates.hpp"

#include "methods/newton/common/constants.hpp"

namespace shardfit::newton {

Coordinates::Coordinates(const Objective& objective, const Curvature& curvature,
                         std::vector<Index> chosen, bool weighted)
    : parameters(std::move(chosen)),
      centres(Vector::Zero(size())),
      scales(size()),
      stride(objective.stride()) {
  if (parameters.empty()) return;
  const bool alone = output(0) == output(size() - 1);
  const Index outputs = alone ? output(0) : Curvature::kAllOutputs;
  const double fraction = alone ? 1 : 1 / static_cast<double>(objective.outputs());
  const double total = curvature.mean(outputs);
  const Curvature::ColumnMoments moments = curvature.column_moments(outputs, weighted);
  for (Index v = 0; v < size(); ++v) {
    if (v == 0 || output(v) != output(v - 1)) runs.push_back({v, v});
    ++runs.back().last;

    double diagonal = fraction * total;
    if (const Index j = column(v); !is_intercept(v)) {
      const double centre = moments.centres[j];
      if (objective.has_intercept()) centres[v] = centre;
      diagonal = fraction * (moments.squares[j] +
                             (objective.has_intercept() ? 0 : total * centre * centre)) +
                 objective.penalty().of(j).curvature();
    }
    scales[v] = diagonal > kTiny ? 1 / std::sqrt(diagonal) : 0;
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

Vector Coordinates::variables_of(const Vector& step) const {
  Vector moves = step(parameters);
  for (const Range run : runs) {
    const double shift =
        centres.segment(run.first, run.size()).dot(moves.segment(run.first, run.size()));
    if (is_intercept(run.last - 1)) moves[run.last - 1] += shift;
  }
  return (scales.array() > 0).select(moves.cwiseQuotient(scales), 0);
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

std::vector<Index> all_parameters(const Objective& objective) {
  std::vector<Index> parameters;
  for (Index k = 0; k < objective.outputs(); ++k) {
    for (Index j = 0; j < objective.stride(); ++j) {
      const bool fitted = j < objective.columns() ? objective.spread(objective.statistics(), j) > 0
                                                  : objective.has_intercept();
      if (fitted) parameters.push_back(k * objective.stride() + j);
    }
  }
  return parameters;
}

}  // namespace shardfit::newton
