#include "fit/path/path_steps.hpp"

#include <algorithm>
#include <utility>

#include "messages/message.hpp"
#include "objective/linear_model.hpp"

namespace shardfit {

void keep_largest(const Vector& w, const ColumnMap& map, Index most, PathStep& step) {
  const Index stride = map.columns() + 1;
  std::vector<Index> places;
  for (Index first = 0; first < w.size(); first += stride) {
    for (Index at = first; at < first + stride - 1; ++at) {
      if (w[at] != 0) places.push_back(at);
    }
  }
  step.nonzeros = std::ssize(places);
  const auto end = places.begin() + std::min(step.nonzeros, most);
  step.whole = step.nonzeros <= most;
  std::ranges::nth_element(places, end, {}, [&](Index at) { return -std::abs(w[at]); });
  step.places.assign(places.begin(), end);
  for (Index at = stride - 1; at < w.size(); at += stride) step.places.push_back(at);
  std::ranges::sort(step.places, {}, [&](Index at) { return map.place_by_feature(at); });
  for (Index& at : step.places)
    step.values.push_back(w[std::exchange(at, map.place_by_feature(at))]);
}

Vector parameters_of(const PathStep& step, Index size) {
  Vector w = Vector::Zero(size);
  w(step.places) = as_vector(step.values);
  return w;
}

Model PathResult::model_at(Index step) const {
  demand(step >= 0 && step < std::ssize(steps), "the path has no step {}", step);
  demand(steps[step].whole, "step {} of the path kept only its largest coefficients", step);
  Model model = fit.model;
  store_parameters(parameters_of(steps[step], (model.columns + 1) * std::ssize(model.intercepts)),
                   model);
  return model;
}

void unscale(const Eigen::Ref<const Vector>& centres, const Eigen::Ref<const Vector>& spreads,
             PathStep& step) {
  const Index columns = spreads.size();
  const bool intercepts_known = step.whole || centres.isZero(0);
  double shift = 0;
  for (std::size_t t = 0; t < step.places.size(); ++t) {
    const Index column = step.places[t] % (columns + 1);
    double& value = step.values[t];
    if (column < columns) {
      value /= spreads[column];
      shift += value * centres[column];
    } else {
      value = intercepts_known ? value - std::exchange(shift, 0) : NAN;
    }
  }
}

// One array: for each step its seven numbers, then its places, then its values.
void archive_steps(Archive& archive, Index outputs, std::vector<PathStep>& steps) {
  std::vector<double> flat;
  for (const PathStep& step : steps) {
    flat.insert(flat.end(), {step.strength, step.objective, step.gap, step.passes,
                             static_cast<double>(step.nonzeros), static_cast<double>(step.status),
                             static_cast<double>(step.places.size())});
    flat.insert(flat.end(), step.places.begin(), step.places.end());
    flat.insert(flat.end(), step.values.begin(), step.values.end());
  }
  Vector values = as_vector(flat);
  archive.vector("path_steps", values);
  if (!archive.loading()) return;

  steps.clear();
  for (const double* at = values.data(); at < values.data() + values.size();) {
    const double* places = at + 7;
    const auto kept = static_cast<Index>(at[6]);
    steps.push_back({.strength = at[0],
                     .objective = at[1],
                     .gap = at[2],
                     .passes = at[3],
                     .nonzeros = static_cast<Index>(at[4]),
                     .status = static_cast<Status>(at[5]),
                     .places = {places, places + kept},
                     .values = {places + kept, places + 2 * kept},
                     .whole = kept == static_cast<Index>(at[4]) + outputs});
    at = places + 2 * kept;
  }
}

}  // namespace shardfit
