#include "fit/path/path_iteration.hpp"

#include <fmt/format.h>

#include "fit/path/path_steps.hpp"
#include "io/hdf5/checkpoint.hpp"
#include "objective/linear_model.hpp"
#include "objective/stationarity.hpp"

namespace shardfit {
namespace {

/// No l2 penalty zeroes a model, so a path with less l1 than this starts as if it had this much.
constexpr double kLeastL1Ratio = 1e-3;

/// Up to six digits, which hides the rounding that depends on the number of ranks.
double rounded_up(double value) {
  const double unit = std::pow(10.0, std::floor(std::log10(value)) - 5);
  return (std::floor(value / unit + 0.01) + 1) * unit;
}

}  // namespace

PathIteration::PathIteration(const Job& job, const PathOptions& path, PathResult& result)
    : job_(job),
      path_(path),
      min_ratio_(path.min_ratio.value_or(job.data.rows.columns > job.weighted_rows ? 1e-2 : 1e-4)),
      result_(result),
      losses_(Matrix::Zero(path.count, path.folds)),
      fold_weights_(Vector::Zero(path.folds)) {
  if (path.folds > 0) folds_.emplace(job, path.folds);
  // A path that starts a thousand times higher must also end lower.
  if (!path.min_ratio && path.l1_ratio < 10 * kLeastL1Ratio) min_ratio_ *= kLeastL1Ratio;
}

double PathIteration::strength_at(Index step) const {
  const double part = step == 0 ? 0 : static_cast<double>(step) / (path_.count - 1);
  return first_strength_ * std::pow(min_ratio_, part);
}

Penalty PathIteration::penalty_at(Index step) const {
  return {strength_at(step) * (1 - path_.l1_ratio), strength_at(step) * path_.l1_ratio};
}

// Zero is optimal while l1 is at least the largest slope of the loss at the best intercepts.
void PathIteration::start() {
  Sweep intercepts(job_, {}, 1);
  intercepts.solve_for_intercepts();
  const Objective& objective = intercepts.objective();
  const Point& point = intercepts.iteration().point();
  double slope = 0;
  for (Index at = 0; at < objective.size(); ++at) {
    const Index column = at % objective.stride();
    if (column == objective.columns()) continue;
    const ColumnStatistics& statistics = objective.statistics();
    if (objective.spread(statistics, column) == 0) continue;
    const double excess = point.gradient[at - column + objective.columns()];
    slope = std::max(slope, std::abs(point.gradient[at] - statistics.means[column] * excess));
  }
  slope = job_.communicator.max(slope);
  if (!(slope > 1e-200) || point.value <= negligible_loss(objective)) {
    throw InputError("no column bears on the targets, so every penalty gives the same model");
  }
  first_strength_ = rounded_up(slope / std::max(path_.l1_ratio, kLeastL1Ratio));
  passes_ = intercepts.passes();
  model_ = point.w;
  model_objective_ = point.value;
  model_gap_ = point.value;
  standing_ = {.objective = point.value};
}

void PathIteration::open_sweep(Index number) {
  held_out_.reset();
  sweep_.reset();
  if (number == 0) {
    sweep_.emplace(job_, std::vector<double>(), path_.count);
    return;
  }
  sweep_.emplace(job_, folds_->weights(number - 1, false), path_.count);
  held_out_weights_ = folds_->weights(number - 1, true);
  Data held_out = job_.data;
  held_out.weights = held_out_weights_;
  held_out_.emplace(job_.communicator, held_out, *job_.loss, Penalty{}, job_.problem.intercept);
  fold_weights_[number - 1] = 1 / held_out_->inverse_weight();
}

Status PathIteration::solve(Index step, const Vector& initial) {
  const double passes_before = sweep_->passes();
  const Status status = sweep_->solve(penalty_at(step), initial);
  passes_ += sweep_->passes() - passes_before;
  if (worst_ == Status::converged) worst_ = status;
  standing_ = sweep_->iteration().certified_standing();
  standing_.verdict.reset();
  return status;
}

void PathIteration::epoch() {
  const Index number = epochs_ / path_.count;
  const Index step = epochs_ % path_.count;
  if (epochs_ == last_epoch()) {
    refit();
    standing_.verdict = worst_;
  } else {
    if (step == 0) open_sweep(number);
    const double passes_before = passes_;
    const Status status = solve(step, epochs_ == 0 ? model_ : Vector());
    if (number == 0) {
      keep_model(step);
      record_step(status, passes_ - passes_before);
    } else {
      losses_(step, number - 1) = sweep_->loss_on(*held_out_);
    }
  }
  ++epochs_;
}

void PathIteration::keep_model(Index step) {
  result_.chosen = step;
  model_ = sweep_->parameters();
  model_objective_ = standing_.objective;
  model_gap_ = standing_.gap.value_or(standing_.objective);
}

void PathIteration::record_step(Status status, double passes) {
  PathStep step{.strength = strength_at(result_.chosen),
                .objective = model_objective_,
                .gap = model_gap_,
                .passes = passes,
                .status = status};
  keep_largest(model_, job_.data.rows.columns + 1, path_.most_coefficients, step);
  result_.steps.push_back(std::move(step));
}

// The last fit is always on the rows themselves, and so is its certificate.
void PathIteration::refit() {
  const Index step = path_.folds > 0 ? validate() : result_.chosen;
  const Vector initial =
      step == result_.chosen ? model_ : parameters_of(result_.steps[step], model_.size());
  held_out_.reset();
  sweep_.emplace(job_, std::vector<double>(), 1);
  solve(step, initial);
  keep_model(step);
}

Index PathIteration::validate() {
  const Vector shares = fold_weights_ / fold_weights_.sum();
  Index best = 0;
  for (Index at = 0; at < path_.count; ++at) {
    PathStep& step = result_.steps[at];
    const double mean = losses_.row(at).dot(shares);
    const double variance = (losses_.row(at).array() - mean).square().matrix().dot(shares);
    step.validation_loss = mean;
    step.standard_error = std::sqrt(variance / static_cast<double>(path_.folds - 1));
    if (mean < result_.steps[best].validation_loss) best = at;
  }
  // Losses closer than the fits' tolerance are a tie, which the simpler model wins.
  const double least = *result_.steps[best].validation_loss;
  const double slack = path_.one_standard_error ? result_.steps[best].standard_error : 0;
  const double enough = least + std::max(slack, 1e-6 * least);
  Index chosen = 0;
  while (chosen < best && !(result_.steps[chosen].validation_loss <= enough)) ++chosen;
  return job_.communicator.min(chosen);
}

void PathIteration::state(Archive& archive) {
  archive.scalar("path_epochs", epochs_);
  archive.scalar("path_first_strength", first_strength_);
  archive.scalar("path_passes", passes_);
  archive.scalar("path_worst", worst_);
  archive.scalar("path_objective", standing_.objective);
  archive.scalar("path_chosen", result_.chosen);
  archive.vector("path_model", model_);
  archive.scalar("path_model_objective", model_objective_);
  archive.scalar("path_model_gap", model_gap_);
  archive.vector("path_fold_weights", fold_weights_);
  Vector losses = losses_.reshaped();
  archive.vector("path_losses", losses);
  losses_ = losses.reshaped(path_.count, path_.folds);
  archive_steps(archive, job_.loss->outputs(), result_.steps);

  const Index step = epochs_ % path_.count;
  if (epochs_ > last_epoch()) {
    if (path_.folds > 0) validate();
    standing_.verdict = worst_;
  } else if (step > 0) {
    if (archive.loading()) open_sweep(epochs_ / path_.count);
    try {
      sweep_->state(archive, penalty_at(step - 1));
    } catch (const io::ChangedState&) {
      open_sweep(epochs_ / path_.count);  // The next fit starts cold.
    }
  }
}

void PathIteration::finish(Result& result) {
  const Penalty penalty = penalty_at(result_.chosen);
  result.summary.l2 = penalty.l2;
  result.summary.l1 = penalty.l1;
  result.summary.objective = model_objective_;
  result.summary.gap = model_gap_;
  result.summary.detail = fmt::format("step {} of a path of {}", result_.chosen + 1, path_.count);
  store_parameters(model_, result.model);
}

}  // namespace shardfit
