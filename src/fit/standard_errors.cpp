#include "fit/standard_errors.hpp"

#include <fmt/ranges.h>

#include "fit/loop/convex_iteration.hpp"
#include "objective/information.hpp"
#include "objective/linear_model.hpp"
#include "objective/polish.hpp"
#include "objective/rounding.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

/// Every rank holds a few dense matrices of this order, 200 MB each.
constexpr Index kMostErrorParameters = 5000;

void warn_of_no_errors(const Job& job) {
  if (!job.options.on_warning) return;
  job.options.on_warning("the fit did not reach an optimum, so it has no standard errors");
}

InputError collinearity(const Job& job, const std::vector<std::string>& findings) {
  const bool categories = std::ranges::any_of(job.schema().table.features, [](const auto& column) {
    return column.is_text() && column.base_level < 0;
  });
  return InputError(say("`standard-errors` needs columns that are not collinear, but {}. Leave out "
                        "a column of each such set with `drop`",
                        fmt::join(findings, "; ")) +
                    (categories ? say(", or a category with `base-level first`") : ""));
}

void refuse_if_singular(const Job& job, const Information& information,
                        const ScaledFactor& factor) {
  constexpr Index kMostNamed = 12;
  job.communicator.agree([&] {
    if (factor.dependences().empty()) return;
    const FeatureNamer namer(job.schema());
    std::vector<std::string> findings;
    for (const ScaledFactor::Dependence& dependence : factor.dependences()) {
      std::vector<std::string> names;
      for (const Index at : dependence) {
        const Index column = at % information.width() - information.lead();
        names.push_back(column < 0 ? "the intercept" : in_quotes(namer(column)));
      }
      const std::string last = names.back();
      names.pop_back();
      if (const Index more = std::ssize(names) - kMostNamed; more > 1) {
        names.resize(kMostNamed);
        names.push_back(fmt::format("{} more", more));
      }
      const bool constant =
          names.empty() || (names.size() == 1 && dependence[0] < information.lead());
      findings.push_back(constant
                             ? last + " is constant"
                             : fmt::format("{} follows from {}", last, fmt::join(names, ", ")));
    }
    throw collinearity(job, findings);
  });
}

/// A curvature is linear in the response, so its expectation is that at the expected response.
Vector expected_curvatures(const Objective& objective, const Point& point) {
  const Loss& loss = objective.loss();
  if (loss.traits().task != Task::regression) return objective.curvatures(point);
  const Index count = objective.own_rows();
  Vector means = Vector::Zero(count);
  for (Index i = 0; i < count; ++i) {
    if (objective.share(i) > 0) loss.expect(&point.margins[i], &means[i]);
  }
  const Vector slopes = Vector::Zero(count);
  Vector curvatures(count);
  loss.curvature(point.margins.data(), slopes.data(), means.data(), count, curvatures.data());
  return curvatures;
}

/// The mean loss of the intercepts alone, or of the offsets alone where there are none.
double null_loss(const Job& job) {
  constexpr int kMostEpochs = 200;
  Observations data = job.data;
  data.design = Rows::dense(data.targets.data(), data.rows(), 0);
  const Objective objective(job.communicator, data, *job.loss, {}, job.problem.intercept);
  const Options options{.tolerance = 1e-8};
  Settings settings(options.settings);
  const StopRequest never(job.communicator, nullptr, HUGE_VAL);
  ConvexIteration iteration({objective, options, settings, never}, {});
  iteration.start();
  for (int epoch = 0; epoch < kMostEpochs && !iteration.standing().verdict; ++epoch) {
    iteration.epoch();
  }
  return iteration.point().loss;
}

/// Each reported number is a linear function of the coordinates, and has its variance from theirs.
void store_errors(const Job& job, const Information& information, const Matrix& covariance,
                  Model& model) {
  const Index width = information.width();
  const Index free = information.outputs();
  const Index outputs = job.loss->outputs();
  Matrix contrasts = Matrix::Identity(outputs, free);
  if (outputs > 1) contrasts.array() -= 1 / static_cast<double>(outputs);
  const auto errors_of = [&](const Matrix& among_outputs) -> Vector {
    return (contrasts * among_outputs)
        .cwiseProduct(contrasts)
        .rowwise()
        .sum()
        .cwiseMax(0)
        .cwiseSqrt();
  };

  model.standard_errors.resize(model.coefficients.size());
  for (Index j = 0; j < model.columns; ++j) {
    const auto places = Eigen::seqN(information.lead() + j, free, width);
    const Vector errors = errors_of(covariance(places, places));
    for (Index k = 0; k < outputs; ++k) {
      model.standard_errors[k * model.columns + j] =
          errors[k] / (job.scaling ? job.scaling->spreads[j] : 1);
    }
  }
  model.intercept_standard_errors.assign(outputs, 0);
  if (!job.problem.intercept) return;

  // The intercept is the margin of the row whose own values are all 0.
  Vector origin(width);
  origin[0] = 1;
  origin.tail(model.columns) = -information.centres();
  if (job.scaling)
    origin.tail(model.columns) -= job.scaling->centres.cwiseQuotient(job.scaling->spreads);
  Matrix origins = Matrix::Zero(free * width, free);
  for (Index k = 0; k < free; ++k) origins.col(k).segment(k * width, width) = origin;
  const Matrix half = covariance * origins;
  const Vector errors = errors_of(origins.transpose() * half);
  model.intercept_standard_errors.assign(errors.begin(), errors.end());
}

}  // namespace

void check_standard_errors_request(const Problem& problem) {
  const std::string& kind = problem.standard_errors;
  if (kind.empty()) return;
  demand(kind == "model" || kind == "robust", "`standard-errors` takes model or robust, not '{}'",
         kind);
  demand(problem.model == "linear", "`standard-errors` needs `model linear`");
  demand(loss_traits(problem).dispersion != Dispersion::none,
         "`standard-errors` needs the loss of a generalized linear model, and {} is not one",
         problem.loss);
  demand(problem.l2.value_or(Strength{}).value == 0 && problem.l1.value_or(Strength{}).value == 0,
         "`standard-errors` needs a fit with no penalty: leave out `l2` and `l1`");
  demand(!problem.non_negative,
         "`standard-errors` needs a fit with no bounds: leave out `non-negative`");
}

void check_standard_errors(const Job& job, const Objective& objective) {
  demand(!job.penalty.is_bounded(), "`standard-errors` needs a fit with no bounds");
  const Information information(objective);
  const Index parameters = information.width() * information.outputs();
  demand(parameters > 0 && parameters <= kMostErrorParameters,
         "`standard-errors` takes 1 to {} parameters, and this model has {}", kMostErrorParameters,
         parameters);
  const Index least_rows =
      information.width() + (job.loss->traits().dispersion == Dispersion::estimated ? 1 : 0);
  demand(job.weighted_rows >= least_rows,
         "`standard-errors` needs at least {} rows here, and there are {}", least_rows,
         job.weighted_rows);
  refuse_if_singular(job, information,
                     ScaledFactor(information.sum(1, [](Index, Index, Index) { return 1.0; })));
}

void add_standard_errors(const Job& job, const Objective& objective, Result& result) {
  auto& [model, summary] = result;
  if (summary.status != Status::converged && summary.status != Status::stalled) {
    return warn_of_no_errors(job);
  }
  const Information information(objective);
  const Index outputs = objective.outputs();
  Point point;
  point.w = parameters_of(model, outputs, objective.has_intercept());
  objective.evaluate(point);
  ScaledFactor factor(mean_curvature(objective, information, point, objective.curvatures(point)));
  // Rows that are fitted perfectly on the way to infinity lose their curvature.
  const bool flat = job.communicator.any(!factor.dependences().empty()) &&
                    point.loss <= negligible_loss(objective);
  if (!flat) refuse_if_singular(job, information, factor);
  if (flat || !polish(objective, information, factor, point)) {
    if (summary.status == Status::converged) summary.status = Status::unbounded;
    return warn_of_no_errors(job);
  }
  const Vector curvatures = expected_curvatures(objective, point);
  if (!job.loss->traits().quadratic) {
    factor = ScaledFactor(mean_curvature(objective, information, point, curvatures));
    refuse_if_singular(job, information, factor);
  }

  const double weight = 1 / objective.inverse_weight();
  const Index parameters = information.width() * information.outputs();
  summary.dispersion = 1;
  if (job.loss->traits().dispersion == Dispersion::estimated) {
    // (y - mu)^2 / V(mu) is the squared slope over the expected curvature.
    const Vector pearson = (curvatures.array() > 0 && point.derivatives.array() != 0)
                               .select(point.derivatives.cwiseAbs2().cwiseQuotient(curvatures), 0);
    model.degrees_of_freedom = job.weighted_rows - parameters;
    summary.dispersion =
        weight * objective.mean_of(pearson) / static_cast<double>(model.degrees_of_freedom);
  }
  Matrix covariance;
  if (job.problem.standard_errors == "model") {
    covariance =
        *summary.dispersion / weight * factor.solve(Matrix::Identity(parameters, parameters));
  } else {
    covariance =
        factor.solve(information.sum(information.outputs(), [&](Index i, Index k, Index l) {
          return objective.share(i) * point.derivatives[i * outputs + k] *
                 point.derivatives[i * outputs + l];
        }));
    covariance = factor.solve(covariance.transpose());
  }

  store_parameters(point.w, model);
  model.standard_error_kind = job.problem.standard_errors;
  store_errors(job, information, covariance, model);
  summary.objective = point.value;
  summary.deviance = 2 * weight * point.loss;
  summary.null_deviance = 2 * weight * null_loss(job);
  summary.solve_seconds = job.communicator.max(job.stop.elapsed());
}

}  // namespace shardfit
