#include "cli/path_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "io/files/text.hpp"
#include "io/model/model_export.hpp"

namespace shardfit::cli {
namespace {

/// The places in Point::w that a trace shows: the intercepts and the largest coefficients.
std::vector<Index> traced_places(const PathResult& path) {
  const Index stride = path.fit.model.columns + 1;
  std::map<Index, double> peaks;
  for (const PathStep& step : path.steps) {
    for (std::size_t t = 0; t < step.places.size(); ++t) {
      const bool intercept = step.places[t] % stride == stride - 1;
      double& peak = peaks[step.places[t]];
      peak = intercept ? HUGE_VAL : std::max(peak, std::abs(step.values[t]));
    }
  }
  std::vector<Index> places;
  places.reserve(peaks.size());
  for (const auto& peak : peaks) places.push_back(peak.first);
  std::ranges::stable_sort(places, {}, [&](Index place) { return -peaks[place]; });
  places.resize(std::min(places.size(), kMostKeptCoefficients + path.fit.model.intercepts.size()));
  std::ranges::sort(places);
  return places;
}

std::string place_name(const Model& model, const io::Schema& schema, const io::FeatureNamer& namer,
                       Index place) {
  const Index column = place % (model.columns + 1);
  const std::string output =
      model.intercepts.size() > 1
          ? ":" + schema.class_label(model.classes[place / (model.columns + 1)])
          : "";
  return column == model.columns ? "intercept" + output : "coef" + output + ":" + namer(column);
}

/// Empty where the step did not keep enough to know.
std::string traced_value(const PathStep& step, const FitInput& input, Index stride, Index place) {
  const bool whole = step.nonzeros <= kMostKeptCoefficients;
  const auto kept = std::ranges::lower_bound(step.places, place);
  if (kept == step.places.end() || *kept != place) return whole ? "0" : "";
  double value = step.values[kept - step.places.begin()];
  if (!input.scaling) return fmt::to_string(value);

  const ColumnScaling& scaling = *input.scaling;
  if (place % stride < stride - 1) return fmt::to_string(value / scaling.spreads[place % stride]);
  if (!whole && !scaling.centres.isZero(0)) return "";
  for (std::size_t t = 0; step.places[t] < place; ++t) {
    const Index column = step.places[t] - (place - stride + 1);
    if (column >= 0) value -= step.values[t] * scaling.centres[column] / scaling.spreads[column];
  }
  return fmt::to_string(value);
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

std::string path_trace(const PathResult& path, const PathOptions& options, const FitInput& input) {
  const Model& model = path.fit.model;
  const io::FeatureNamer namer(input.data_set.schema);
  const std::vector<Index> places = traced_places(path);
  std::string text =
      "step,penalty,l1,l2,status,nonzeros,objective,gap,passes,validation_loss,standard_error,"
      "chosen";
  for (const Index place : places) {
    text.append(",").append(io::csv_cell(place_name(model, input.data_set.schema, namer, place)));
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
      text.append(",").append(traced_value(step, input, model.columns + 1, place));
    }
    text += "\n";
  }
  return text;
}

}  // namespace shardfit::cli
