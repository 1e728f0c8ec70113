#include "fit/separation_names.hpp"

#include <fmt/ranges.h>

#include "shardfit/text.hpp"

namespace shardfit {
namespace {

/// A feature under this part of the weightiest one is not named.
constexpr double kLeastNamedPart = 1e-4;

/// A base level has no feature, so its rows move when all other levels move alike. Such a column's
/// weights are set to zero, and the names of those levels are returned.
std::vector<std::string> take_base_levels(std::span<const Term> terms, const Matrix& by_output,
                                          Vector& weights) {
  std::vector<std::string> names;
  for (const Term& term : terms) {
    auto own_weights = weights.segment(term.features.first, term.features.size());
    if (term.base_level.empty() || own_weights.size() == 0 || !(own_weights.minCoeff() > 0))
      continue;
    const auto own = by_output.middleRows(term.features.first, term.features.size());
    if ((own.rowwise() + by_output.bottomRows<1>()).norm() > kLeastNamedPart * own.norm()) continue;
    names.push_back(term.base_level);
    own_weights.setZero();
  }
  return names;
}

}  // namespace

void report_separation(const Job& job, const Objective& objective, const Vector& direction,
                       Summary& summary) {
  if (direction.size() == 0) return;
  Matrix by_output = direction.reshaped(objective.stride(), objective.outputs());
  if (objective.outputs() > 1) by_output.colwise() -= Vector(by_output.rowwise().mean());
  Vector weights = by_output.topRows(objective.columns()).rowwise().norm();
  for (Index j = 0; j < weights.size(); ++j)
    weights[j] *= std::sqrt(objective.spread(objective.statistics(), j));
  weights =
      (weights.array() >= kLeastNamedPart * weights.lpNorm<Eigen::Infinity>()).select(weights, 0);

  const ColumnMap& map = objective.design().map();
  weights = as_vector(map.by_feature(weights));
  by_output = map.parameters_by_feature(by_output.reshaped())
                  .reshaped(map.features() + 1, objective.outputs());
  summary.separating = take_base_levels(objective.design().terms(), by_output, weights);
  std::vector<Index> columns;
  for (Index j = 0; j < weights.size(); ++j) {
    if (weights[j] > 0) columns.push_back(j);
  }
  std::ranges::stable_sort(columns, std::greater(), [&](Index j) { return weights[j]; });
  const FeatureNamer name_of(job.schema());
  for (const Index j : columns) summary.separating.push_back(name_of(j));

  if (summary.status == Status::stalled) summary.status = Status::unbounded;
  if (summary.status != Status::converged || !job.options.on_warning) return;
  job.options.on_warning(
      say("some rows are perfectly separable by {}, which has no penalty. F is within `tol` of its "
          "infimum, but those coefficients have no finite optimum, and their sizes mean nothing",
          separating_features(summary)));
}

std::string separating_features(const Summary& summary) {
  constexpr std::size_t kMostNamed = 5;
  std::vector<std::string> names;
  for (const std::string& name : summary.separating) {
    if (names.size() < kMostNamed) names.push_back(in_quotes(name));
  }
  const std::size_t more = summary.separating.size() - names.size();
  return fmt::format("{}{}", fmt::join(names, ", "),
                     more > 0 ? fmt::format(" and {} more", more) : "");
}

}  // namespace shardfit
