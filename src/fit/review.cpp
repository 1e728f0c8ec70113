#include "fit/review.hpp"

#include "objective/linear_model.hpp"
#include "objective/polish.hpp"
#include "objective/rounding.hpp"
#include "objective/stationarity.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

Point evaluated(const Objective& objective, const Model& model) {
  Point point;
  point.w = parameters_of(model, objective.outputs(), objective.has_intercept());
  objective.evaluate(point);
  return point;
}

/// The weighted median of the residuals' sizes, to within a fifth, and the largest of them.
std::pair<double, double> residual_sizes(const Objective& objective, const Point& point) {
  constexpr double kBinsAnOctave = 2;
  constexpr double kOctaves = 500;  // On either side of 1.
  Vector shares = Vector::Zero(static_cast<Index>(2 * kOctaves * kBinsAnOctave) + 1);
  double largest = 0;
  for (Index i = 0; i < objective.own_rows(); ++i) {
    const double size = std::abs(point.margins[i] - objective.target(i));
    if (objective.share(i) == 0 || !std::isfinite(size)) continue;
    const double octave = std::clamp(std::log2(size), -kOctaves, kOctaves);
    shares[std::lround((octave + kOctaves) * kBinsAnOctave)] += objective.share(i);
    largest = std::max(largest, size);
  }
  objective.communicator().sum_in_place(shares);
  Index bin = 0;
  for (double below = shares[0]; below < 0.5 && bin + 1 < shares.size();) below += shares[++bin];
  return {std::exp2(static_cast<double>(bin) / kBinsAnOctave - kOctaves),
          objective.communicator().max(largest)};
}

void review_delta(const Job& job, const Objective& objective, const Model& model) {
  // Ratios of the median residual to delta. Beyond them the loss is all but the absolute error, or
  // the squared one.
  constexpr double kFarAbove = 10;
  constexpr double kFarBelow = 0.01;
  // For normal errors, this many median residuals is Huber's 1.345 standard deviations.
  constexpr double kUsualDelta = 2;
  const Point point = evaluated(objective, model);
  const auto [median, largest] = residual_sizes(objective, point);
  const double targets = objective.mean_of(as_vector(objective.data().targets).cwiseAbs());
  const double delta = job.problem.delta;
  if (!job.options.on_warning || median <= 1e-9 * targets) return;

  const Message advice =
      say("; try `delta {:g}`", *parse_whole<double>(fmt::format("{:.0e}", kUsualDelta * median)));
  if (median > kFarAbove * delta) {
    job.options.on_warning(
        say("nearly all residuals are far beyond `delta`: it is {:g}, and their median is about "
            "{:.2g}. The loss is then so flat that a penalty easily outweighs it",
            delta, median) +
        advice);
  } else if (median < kFarBelow * delta && largest < delta) {
    job.options.on_warning(
        say("no residual reaches `delta`: it is {:g}, and their median is about {:.2g}. So this "
            "is least squares, with no guard against outliers",
            delta, median) +
        advice);
  }
}

}  // namespace

void review_model(const Job& job, const Objective& objective, Result& result) {
  const Vector deviations = objective.statistics().variances.cwiseSqrt();
  result.model.column_deviations.assign(deviations.begin(), deviations.end());
  const Status status = result.summary.status;
  const bool settled = status == Status::converged || status == Status::stalled;
  if (settled && job.loss->traits().parameter.value == &Problem::delta) {
    review_delta(job, objective, result.model);
  }
}

void polish_if_cheap(const Job& job, const Objective& objective, Result& result) {
  // Products for the Hessian and its factor: a fraction of a second.
  constexpr double kMostWork = 3e8;
  const auto rows = static_cast<double>(objective.total_rows());
  const double row = static_cast<double>(objective.outputs()) *
                     (static_cast<double>(objective.total_entries()) / rows + 1);
  // A gap this small is at the rounding of F, so whoever asks for it wants the coefficients'
  // digits.
  constexpr double kRoundingGap = 1e-15;
  const double loosest = job.penalty.is_zero() ? Options{}.tolerance : kRoundingGap;
  Summary& summary = result.summary;
  const bool arrived = summary.status == Status::converged ||
                       (summary.status == Status::stalled && !job.penalty.is_zero());
  if (!job.penalty.is_smooth() || job.options.solver != "auto" || job.problem.model != "linear" ||
      job.loss->traits().dispersion == Dispersion::none || !arrived ||
      job.options.tolerance > loosest || objective.columns() == 0 ||
      rows * row * row + std::pow(objective.size(), 3) > kMostWork) {
    return;
  }
  const Information information(objective);
  Point point = evaluated(objective, result.model);
  Matrix curvature = mean_curvature(objective, information, point, objective.curvatures(point));
  add_penalty_curvature(objective, information, curvature);
  const ScaledFactor hessian(curvature);
  if (job.communicator.any(!hessian.dependences().empty()) ||
      !polish(objective, information, hessian, point))
    return;
  store_parameters(point.w, result.model);
  const double value = RoundingAllowance(objective, nullptr).careful_value(point);
  if (summary.gap) *summary.gap += std::max(value - summary.objective, 0.0);
  summary.objective = value;
  summary.solve_seconds = job.communicator.max(job.stop.elapsed());
}

void review_column_scales(const Job& job, const Objective& objective, const Model& model) {
  constexpr double kFarWider = 30;
  constexpr double kLeastSquaredCosine = 0.02;
  if (job.scaling) return;
  const Vector cosines = telling_cosines(objective, evaluated(objective, model), job.weighted_rows);
  if (!job.options.on_warning) return;

  const Penalty unit = job.penalty.at(0, 1);
  const auto scale = [&](Index j) {
    return unit.of(j).l1 > 0 ? std::sqrt(objective.spread(objective.statistics(), j)) : 0;
  };
  Index widest = 0;
  for (Index j = 0; j < objective.columns(); ++j) widest = scale(j) > scale(widest) ? j : widest;
  double most = kLeastSquaredCosine;
  Index held_back = -1;
  for (Index j = 0; j < objective.columns(); ++j) {
    if (scale(j) > 0 && kFarWider * scale(j) <= scale(widest) && cosines[j] > most)
      std::tie(most, held_back) = std::pair(cosines[j], j);
  }
  if (held_back < 0) return;
  const ColumnMap& map = objective.design().map();
  const FeatureNamer name_of(job.schema());
  job.options.on_warning(say(
      "the columns have unlike scales: {} varies {:.2g} times as much as {}, which bears on the "
      "target but is held back by the same penalty; use `standardize`",
      in_quotes(name_of(map.feature(widest))), scale(widest) / scale(held_back),
      in_quotes(name_of(map.feature(held_back)))));
}

}  // namespace shardfit
