#include "fit/job.hpp"

#include <algorithm>

#include "design/packing.hpp"
#include "fit/column_settings.hpp"
#include "fit/validation.hpp"
#include "io/files/limits.hpp"
#include "objective/linear_model.hpp"

namespace shardfit {
namespace {

/// This rank's run of all rows, such that the ranks get about equally many entries.
Observations own_share(const Communicator& communicator, const Observations& all) {
  // A row costs one more than its entries, so that empty rows are shared out too.
  const auto cost_before = [&](Index row) { return all.design.entries_before(row) + row; };
  const auto row_at = [&](Index cost) {
    Range rows{0, all.rows()};
    while (rows.size() > 0) {
      const Index middle = rows.first + rows.size() / 2;
      rows = cost_before(middle) < cost ? Range{middle + 1, rows.last} : Range{rows.first, middle};
    }
    return rows.first;
  };
  const Range costs = communicator.share(cost_before(all.rows()));
  const Range own{row_at(costs.first), row_at(costs.last)};
  return all.run(own.first, own.size());
}

/// The features whose bounds keep them from zero, so that they bear on F even if they are empty.
std::vector<std::int32_t> features_off_zero(const Problem& problem) {
  std::vector<std::int32_t> features;
  for (std::int32_t j = 0; j < std::ssize(problem.lower); ++j) {
    if (problem.lower[j] > 0 || problem.upper[j] < 0) features.push_back(j);
  }
  return features;
}

Penalty resolve_penalty(const Problem& problem, std::int64_t rows) {
  const auto resolve = [&](const Strength& strength) {
    return strength.over_rows ? strength.value / static_cast<double>(rows) : strength.value;
  };
  const bool by_default =
      problem.model == "linear" && !problem.l2 && !problem.l1 && problem.standard_errors.empty();
  return {resolve(problem.l2.value_or(Strength{by_default ? 1.0 : 0.0, true})),
          resolve(problem.l1.value_or(Strength{}))};
}

/// On the scale of the columns as they are solved. Null if all columns are alike.
std::optional<ColumnTerms> column_terms(const Problem& problem, const ColumnMap& map,
                                        const std::optional<ColumnScaling>& scaling) {
  if (problem.factors.empty() && problem.lower.empty() && problem.upper.empty()) return {};
  const auto filled = [&](const std::vector<double>& given, double usual) -> Vector {
    if (given.empty()) return Vector::Constant(map.columns(), usual);
    return map.by_column(as_vector(given));
  };
  ColumnTerms terms{filled(problem.factors, 1), filled(problem.lower, -kUnbounded),
                    filled(problem.upper, kUnbounded)};
  terms.bounded = terms.lower.array().isFinite().any() || terms.upper.array().isFinite().any();
  if (!terms.bounded && (terms.factors.array() == 1).all()) return {};
  if (scaling) {
    terms.lower.array() *= scaling->spreads.array();
    terms.upper.array() *= scaling->spreads.array();
  }
  return terms;
}

}  // namespace

Job::Job(const Session& session, const Observations& given, Problem posed, Options chosen,
         RowOwner owner)
    : communicator(session),
      problem(std::move(posed)),
      options(std::move(chosen)),
      settings(options.settings),
      stop(communicator, options.interrupt, options.time_limit) {
  restart_counting_work();
  communicator.agree([&] {
    check_request(problem, options);
    check_arrays(given);
    data = options.threads > 1 ? own_share(communicator, given) : given;
  });
  try {
    admit_data();
  } catch (const InputError& error) {
    if (data.origin == nullptr) throw;
    throw InputError(data.origin->name + ": " + error.message());
  }
  loss = make_loss(problem, std::ssize(classes));
  penalty = resolve_penalty(problem, weighted_rows);
  if (problem.model == "lenet" && problem.image_shape.empty() && data.origin != nullptr) {
    problem.image_shape = data.origin->schema.image_shape;
  }
  if (options.initial) check_warm_start(*options.initial, blank_result().model);

  if (has_column_settings(problem)) resolve_column_settings(communicator, schema(), problem);
  lay_out(owner);
  terms_ = column_terms(problem, data.design.map(), scaling);
  if (terms_) penalty.terms = &*terms_;
  if (problem.class_weight == "balanced") {
    balanced_weights_ = balanced_weights(communicator, data);
    data.weights = balanced_weights_;
  }
  deal_rows(owner);
}

// The papers' methods keep the user's columns and each row's order, and so their iterates. Standard
// errors keep the columns, whose order decides which of them are called collinear.
void Job::lay_out(RowOwner& owner) {
  const bool consume = owner == RowOwner::library;
  const bool of_floats = communicator.any(data.design.value_type() == ValueType::float32);
  const bool by_passes = problem.model == "linear" && is_convex(problem) &&
                         (options.solver == "auto" || options.solver == "newton");
  if (by_passes) {
    data.design = pack(communicator, data.design,
                       {consume, !problem.standard_errors.empty(), features_off_zero(problem)});
  }
  io::expect_fit_memory(data.design, loss->outputs(), communicator.size());
  if (const ColumnMap& map = data.design.map(); options.initial && !map.is_identity()) {
    const Vector w = parameters_of(*options.initial, std::ssize(options.initial->intercepts), true);
    options.initial->columns = map.columns();
    store_parameters(map.parameters_by_column(w), *options.initial);
  }
  if (problem.standardize) {
    scaling.emplace(communicator, data, problem.intercept).of_floats = of_floats;
    data.design = scaling->view(data.design);
    if (options.initial) scaling->to_scaled_columns(*options.initial);
  }
  if (by_passes) return;
  if (!communicator.any(data.design.is_flat())) owner = RowOwner::library;
  communicator.agree([&] { data.design = flatten(data.design, consume); });
}

void Job::admit_data() {
  const LossTraits traits = loss_traits(problem);
  demand(traits.task != Task::regression || data.origin == nullptr ||
             data.origin->schema.class_names.empty(),
         "some targets are text, and the {} loss needs numbers", traits.name);
  const RowCounts rows = check_data(communicator, data, traits);
  total_rows = rows.all;
  weighted_rows = rows.weighted;
  has_offsets = communicator.any(!data.offsets.empty());
  demand(!has_offsets || (problem.model == "linear" && traits.task != Task::multiclass),
         "offsets need a linear model with one output, so not {}",
         problem.model == "linear" ? traits.name : problem.model);
  const Labels& labels = labels_.emplace(communicator, data, traits.task);
  classes = labels.classes();
  data.targets = labels.targets();

  constexpr Index kFewClasses = 20;
  if (options.on_warning && std::ssize(classes) > kFewClasses &&
      2 * std::ssize(classes) > total_rows) {
    options.on_warning(
        say("{} rows have {} different labels, each read as a class; to predict a "
            "quantity, use `loss squared`",
            total_rows, classes.size()));
  }
}

Schema Job::schema() const {
  return data.origin != nullptr ? data.origin->schema : Schema{.columns = features()};
}

void Job::to_original_columns(Model& model) const {
  const ColumnMap& map = data.design.map();
  if (scaling) scaling->to_original_columns(model);
  if (!returns_model()) {
    model.coefficients = model.column_deviations = {};
  } else if (!map.is_identity()) {
    std::vector<double> coefficients(model.intercepts.size() * features());
    for (Index at = 0; at < std::ssize(model.coefficients); ++at) {
      coefficients[at / model.columns * features() + map.feature(at % model.columns)] =
          model.coefficients[at];
    }
    model.coefficients = std::move(coefficients);
    model.column_deviations = map.by_feature(as_vector(model.column_deviations));
  }
  model.columns = features();
  // Scaling a bound there and back can move it by a digit.
  for (std::size_t at = 0; scaling && at < model.coefficients.size(); ++at) {
    double& value = model.coefficients[at];
    if (!problem.lower.empty()) value = std::max(value, problem.lower[at % model.columns]);
    if (!problem.upper.empty()) value = std::min(value, problem.upper[at % model.columns]);
  }
}

Result Job::blank_result() const {
  const auto parameter = loss->traits().parameter.value;
  return {
      .model = {.kind = problem.model,
                .loss = std::string(loss->traits().name),
                .columns = data.design.columns(),
                .classes = classes,
                .image_shape = problem.image_shape,
                .loss_parameter =
                    parameter == nullptr ? std::nullopt : std::optional(problem.*parameter),
                .uses_offsets = has_offsets},
      .summary = {.l2 = penalty.l2, .l1 = penalty.l1, .rows = total_rows, .columns = features()}};
}

}  // namespace shardfit
