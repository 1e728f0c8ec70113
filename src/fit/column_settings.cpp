#include "fit/column_settings.hpp"

#include <cmath>

#include "io/column_settings_file.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

void apply_column_flags(const Schema& schema, Problem& problem) {
  const auto fill = [&](const char* name, std::vector<double>& values, double usual) {
    demand(values.empty() || std::ssize(values) == schema.columns,
           "there are {} columns, but `{}` has {} values", schema.columns, name, values.size());
    values.resize(schema.columns, usual);
  };
  fill("factors", problem.factors, 1);
  fill("lower", problem.lower, -HUGE_VAL);
  fill("upper", problem.upper, HUGE_VAL);
  for (const std::int64_t feature : schema.features_of(problem.unpenalized, "unpenalized")) {
    problem.factors[feature] = 0;
  }
  if (!problem.non_negative) return;
  for (double& bound : problem.lower) bound = std::max(bound, 0.0);
}

void apply_by_column(const Schema& schema, Problem& problem) {
  const auto apply = [&](const char* name, const ByColumn& given, std::vector<double>& values) {
    for (const auto& [column, value] : given) {
      if (std::isnan(value)) continue;  // It is an empty cell of the file.
      for (const std::int64_t feature : schema.features_of({column}, name)) values[feature] = value;
    }
  };
  apply("factors", problem.factors_by_column, problem.factors);
  apply("lower", problem.lower_by_column, problem.lower);
  apply("upper", problem.upper_by_column, problem.upper);
}

void check_column_settings(const Schema& schema, const Problem& problem) {
  for (std::int64_t j = 0; j < schema.columns; ++j) {
    const double factor = problem.factors[j];
    const double lower = problem.lower[j];
    const double upper = problem.upper[j];
    const bool has_room = lower <= upper && lower < HUGE_VAL && upper > -HUGE_VAL;
    if (has_room && factor >= 0 && std::isfinite(factor)) continue;
    const std::string name = in_quotes(FeatureNamer(schema)(j));
    demand(
        has_room,
        "the column {} has the lower bound {} and the upper bound {}, with no number between them",
        name, lower, upper);
    throw refusal("the column {} has the factor {}; a factor is finite, and 0 or more", name,
                  factor);
  }
}

}  // namespace

bool has_column_settings(const Problem& problem) {
  return !problem.factors.empty() || !problem.lower.empty() || !problem.upper.empty() ||
         !problem.unpenalized.empty() || problem.non_negative || !problem.column_settings.empty() ||
         !problem.factors_by_column.empty() || !problem.lower_by_column.empty() ||
         !problem.upper_by_column.empty();
}

void resolve_column_settings(const Communicator& communicator, const Schema& schema,
                             Problem& problem) {
  communicator.agree([&] {
    if (communicator.is_root()) apply_column_flags(schema, problem);
  });
  if (!problem.column_settings.empty()) {
    const io::InputFiles files(communicator, {problem.column_settings}, {.format = Format::table});
    communicator.agree([&] {
      if (!communicator.is_root()) return;
      for (const io::InputFile& file : files.all()) {
        demand(file.format == Format::table, "{}: `column-settings` takes a CSV file", file.name);
        io::read_column_settings(file, schema, problem);
      }
    });
  }
  communicator.agree([&] {
    if (!communicator.is_root()) return;
    apply_by_column(schema, problem);
    check_column_settings(schema, problem);
  });
}

std::vector<std::int32_t> features_off_zero(const Communicator& communicator,
                                            const Problem& problem) {
  std::vector<std::int32_t> features;
  for (std::int32_t j = 0; communicator.is_root() && j < std::ssize(problem.lower); ++j) {
    if (problem.lower[j] > 0 || problem.upper[j] < 0) features.push_back(j);
  }
  communicator.broadcast_resized(features);
  return features;
}

std::optional<ColumnTerms> column_terms(const Communicator& communicator, const Problem& problem,
                                        const ColumnMap& map) {
  const auto by_column = [&](const std::vector<double>& given) {
    Vector values =
        communicator.is_root() ? map.by_column(as_vector(given)) : Vector(map.columns());
    communicator.broadcast(values);
    return values;
  };
  ColumnTerms terms{by_column(problem.factors), by_column(problem.lower), by_column(problem.upper)};
  terms.bounded = terms.lower.array().isFinite().any() || terms.upper.array().isFinite().any();
  if (!terms.bounded && (terms.factors.array() == 1).all()) return std::nullopt;
  return terms;
}

}  // namespace shardfit
