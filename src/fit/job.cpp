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

Penalty resolve_penalty(const Problem& problem, std::int64_t rows) {
  const auto resolve = [&](const Strength& strength) {
    return strength.over_rows ? strength.value / static_cast<double>(rows) : strength.value;
  };
  const bool by_default =
      problem.model == "linear" && !problem.l2 && !problem.l1 && problem.standard_errors.empty();
  return {resolve(problem.l2.value_or(Strength{by_default ? 1.0 : 0.0, true})),
          resolve(problem.l1.value_or(Strength{}))};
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

  const bool has_settings = has_column_settings(problem);
  if (has_settings) resolve_column_settings(communicator, schema(), problem);
  lay_out(owner);
  if (has_settings) terms_ = column_terms(communicator, problem, data.design.map());
  // Only a checkpoint's identity needs them by feature again.
  for (auto* values : {&problem.factors, &problem.lower, &problem.upper}) {
    if (options.checkpoint.empty()) std::vector<double>().swap(*values);
  }
  if (terms_ && scaling) {
    given_terms_ = terms_;
    terms_->lower.array() *= scaling->spreads.array();
    terms_->upper.array() *= scaling->spreads.array();
  }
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
    data.design =
        pack(communicator, data.design,
             {consume, !problem.standard_errors.empty(), features_off_zero(communicator, problem)});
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
  // Scaling a bound there and back can move it by a digit.
  for (Index at = 0; given_terms_ && at < std::ssize(model.coefficients); ++at) {
    const Interval bounds{given_terms_->lower[at % model.columns],
                          given_terms_->upper[at % model.columns]};
    model.coefficients[at] = bounds.nearest(model.coefficients[at]);
  }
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
