#include "cli/reports.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

using Index = std::int64_t;

/// The places that a trace shows: the intercepts and the largest coefficients.
std::vector<Index> traced_places(const PathResult& path) {
  const Index stride = path.fit.model.columns + 1;
  std::map<Index, double> peaks;
  for (const PathStep& step : path.steps) {
    for (std::size_t t = 0; t < step.places.size(); ++t) {
      const Index column = step.places[t] % stride;
      const bool intercept = column == stride - 1;
      const double scale = intercept || path.column_scales.empty() ? 1 : path.column_scales[column];
      double& peak = peaks[step.places[t]];
      peak = intercept ? HUGE_VAL : std::max(peak, scale * std::abs(step.values[t]));
    }
  }
  std::vector<Index> places;
  places.reserve(peaks.size());
  for (const auto& peak : peaks) places.push_back(peak.first);
  std::ranges::stable_sort(places, {}, [&](Index place) { return -peaks[place]; });
  places.resize(
      std::min(places.size(), kMostTracedCoefficients + path.fit.model.intercepts.size()));
  std::ranges::sort(places);
  return places;
}

std::string place_name(const Model& model, const Schema& schema, const FeatureNamer& namer,
                       Index place) {
  const Index column = place % (model.columns + 1);
  const std::string output =
      model.intercepts.size() > 1
          ? ":" + schema.class_label(model.classes[place / (model.columns + 1)])
          : "";
  return column == model.columns ? "intercept" + output : "coef" + output + ":" + namer(column);
}

/// Empty where the step did not keep enough to know.
std::string traced_value(const PathStep& step, Index place) {
  const auto kept = std::ranges::lower_bound(step.places, place);
  if (kept == step.places.end() || *kept != place) return step.whole ? "0" : "";
  const double value = step.values[kept - step.places.begin()];
  return std::isnan(value) ? "" : fmt::to_string(value);
}

}  // namespace

std::string path_table(const PathResult& path) {
  const bool validated = !path.steps.empty() && path.steps[0].validation_loss;
  std::string text =
      fmt::format("{:>4}  {:<11} {:>8}  {:<15} {:<8}{}\n", "step", "penalty", "nonzeros",
                  "objective", "gap", validated ? " validation loss" : "");
  for (Index at = 0; at < std::ssize(path.steps); ++at) {
    const PathStep& step = path.steps[at];
    text += fmt::format("{:>4}  {:<11.6g} {:>8}  {:<15.10g} {:.1e}", at + 1, step.strength,
                        step.nonzeros, step.objective, step.gap);
    if (step.validation_loss) {
      text += fmt::format("  {:<10.6g} +- {:<8.2g}", *step.validation_loss, step.standard_error);
    }
    if (step.status != Status::converged) text += fmt::format("  {}", to_string(step.status));
    text += validated && at == path.chosen ? "  <- chosen\n" : "\n";
  }
  return text;
}

std::string path_trace(const PathResult& path, const PathOptions& options, const Schema& schema) {
  const Model& model = path.fit.model;
  const FeatureNamer namer(schema);
  const std::vector<Index> places = traced_places(path);
  std::string text =
      "step,penalty,l1,l2,status,nonzeros,objective,gap,passes,validation_loss,standard_error,"
      "chosen";
  for (const Index place : places) {
    text.append(",").append(csv_cell(place_name(model, schema, namer, place)));
  }
  text += "\n";
  for (Index at = 0; at < std::ssize(path.steps); ++at) {
    const PathStep& step = path.steps[at];
    const std::string validation =
        step.validation_loss ? fmt::format("{},{}", *step.validation_loss, step.standard_error)
                             : ",";
    text += fmt::format("{},{},{},{},{},{},{},{},{},{},{:d}", at + 1, step.strength,
                        step.strength * options.l1_ratio, step.strength * (1 - options.l1_ratio),
                        to_string(step.status), step.nonzeros, step.objective, step.gap,
                        step.passes, validation, at == path.chosen);
    for (const Index place : places) {
      text.append(",").append(traced_value(step, place));
    }
    text += "\n";
  }
  return text;
}

}  // namespace shardfit::cli
