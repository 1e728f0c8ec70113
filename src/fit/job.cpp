#include "fit/job.hpp"

#include "data/shard.hpp"
#include "fit/column_settings.hpp"
#include "fit/validation.hpp"
#include "io/files/limits.hpp"
#include "kernels/row.hpp"

namespace shardfit {
namespace {

/// This rank's run of all rows, such that the ranks get about equally many entries.
Data own_share(const Communicator& communicator, Data data) {
  check_shape(data);
  const Rows all = data.rows;
  // A row costs one more than its entries, so that empty rows are shared out too.
  const auto cost_before = [&](Index row) { return entries(block_of(all, 0, row)) + row; };
  const auto row_at = [&](Index cost) {
    Index row = 0;
    while (cost_before(row) < cost) ++row;
    return row;
  };
  const Range costs = communicator.share(cost_before(all.count));
  const Range own{row_at(costs.first), row_at(costs.last)};
  data.rows = block_of(all, own.first, own.size());
  for (const RowArray& array : kRowArrays) {
    std::span<const double>& values = data.*array.viewed;
    if (!values.empty()) values = values.subspan(own.first, own.size());
  }
  return data;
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
std::optional<ColumnTerms> column_terms(const Problem& problem, Index columns,
                                        const std::optional<ColumnScaling>& scaling) {
  if (problem.factors.empty() && problem.lower.empty() && problem.upper.empty()) return {};
  const auto filled = [&](const std::vector<double>& given, double usual) -> Vector {
    if (given.empty()) return Vector::Constant(columns, usual);
    return as_vector(given);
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

Job::Job(const Session& session, const Data& given, Problem posed, Options chosen, RowOwner owner)
    : communicator(session),
      problem(std::move(posed)),
      options(std::move(chosen)),
      settings(options.settings),
      stop(communicator, options.interrupt, options.time_limit) {
  communicator.agree([&] {
    check_request(problem, options);
    data = options.threads > 1 ? own_share(communicator, given) : given;
  });
  try {
    admit_data();
  } catch (const InputError& error) {
    if (data.origin == nullptr) throw;
    throw InputError(data.origin->name + ": " + error.message());
  }
  loss = make_loss(problem, std::ssize(classes));
  io::expect_fit_memory(data.rows, loss->outputs(), communicator.size());
  penalty = resolve_penalty(problem, weighted_rows);
  if (problem.model == "lenet" && problem.image_shape.empty() && data.origin != nullptr) {
    problem.image_shape = data.origin->schema.image_shape;
  }
  if (options.initial) check_warm_start(*options.initial, blank_result().model);

  if (has_column_settings(problem)) resolve_column_settings(communicator, schema(), problem);
  if (problem.standardize) {
    scaling.emplace(communicator, data, problem.intercept);
    communicator.agree(
        [&] { data.rows = scaling->apply(data.rows, owner == RowOwner::library, scaled_); });
    if (options.initial) scaling->to_scaled_columns(*options.initial);
  }
  terms_ = column_terms(problem, data.rows.columns, scaling);
  if (terms_) penalty.terms = &*terms_;
  if (problem.class_weight == "balanced") {
    balanced_weights_ = balanced_weights(communicator, data);
    data.weights = balanced_weights_;
  }
  deal_rows(owner);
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
  return data.origin != nullptr ? data.origin->schema : Schema{.columns = data.rows.columns};
}

void Job::to_original_columns(Model& model) const {
  if (!scaling) return;
  scaling->to_original_columns(model);
  // Scaling a bound there and back can move it by a digit.
  for (std::size_t at = 0; at < model.coefficients.size(); ++at) {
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
                .columns = data.rows.columns,
                .classes = classes,
                .image_shape = problem.image_shape,
                .loss_parameter =
                    parameter == nullptr ? std::nullopt : std::optional(problem.*parameter),
                .uses_offsets = has_offsets},
      .summary = {
          .l2 = penalty.l2, .l1 = penalty.l1, .rows = total_rows, .columns = data.rows.columns}};
}

}  // namespace shardfit
