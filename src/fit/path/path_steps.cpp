#include "fit/path/path_steps.hpp"

#include <algorithm>

namespace shardfit {

void keep_largest(const Vector& w, Index stride, PathStep& step) {
  std::vector<Index> places;
  for (Index first = 0; first < w.size(); first += stride) {
    for (Index at = first; at < first + stride - 1; ++at) {
      if (w[at] != 0) places.push_back(at);
    }
  }
  step.nonzeros = std::ssize(places);
  const auto end = places.begin() + std::min(step.nonzeros, kMostKeptCoefficients);
  std::ranges::nth_element(places, end, {}, [&](Index at) { return -std::abs(w[at]); });
  step.places.assign(places.begin(), end);
  for (Index at = stride - 1; at < w.size(); at += stride) step.places.push_back(at);
  std::ranges::sort(step.places);
  for (const Index at : step.places) step.values.push_back(w[at]);
}

// One array: for each step its seven numbers, then its places, then its values.
void archive_steps(Archive& archive, std::vector<PathStep>& steps) {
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
                     .values = {places + kept, places + 2 * kept}});
    at = places + 2 * kept;
  }
}

}  // namespace shardfit
