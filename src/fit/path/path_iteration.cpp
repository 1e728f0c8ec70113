#include "fit/path/path_iteration.hpp"

#include <fmt/format.h>

#include "fit/path/path_steps.hpp"
#include "io/hdf5/checkpoint.hpp"
#include "objective/linear_model.hpp"

namespace shardfit {

PathIteration::PathIteration(const Job& job, const PathOptions& path, PathResult& result)
    : job_(job),
      path_(path),
      result_(result),
      grid_(job, path),
      folds_(job, path.folds),
      losses_(Matrix::Zero(grid_.size(), folds_.count())),
      fold_weights_(Vector::Zero(folds_.count())),
      fold_constants_(fold_weights_) {
  demand(folds_.count() > 0 || !path.one_standard_error, "`choose` needs `folds K`");
}

void PathIteration::start() {
  Sweep null_fit(job_, {}, 1);
  null_fit.solve_under_infinite_penalty();
  const Point& point = null_fit.iteration().point();
  grid_.anchor(null_fit.iteration().objective(), point);
  passes_ = null_fit.passes();
  model_ = point.w;
  model_objective_ = model_gap_ = null_fit.iteration().standing().objective;
  standing_ = {.objective = model_objective_};
}

void PathIteration::open_sweep(Index number) {
  held_out_outliers_.reset();
  held_out_.reset();
  sweep_.reset();
  if (number == 0) {
    sweep_.emplace(job_, std::vector<double>(), grid_.size());
    return;
  }
  sweep_.emplace(job_, folds_.weights(number - 1, false), grid_.size());
  held_out_weights_ = folds_.weights(number - 1, true);
  Observations held_out = job_.data;
  held_out.weights = held_out_weights_;
  held_out_.emplace(job_.communicator, held_out, *job_.loss, Penalty{}, job_.problem.intercept);
  fold_weights_[number - 1] = 1 / held_out_->inverse_weight();
  fold_constants_[number - 1] = held_out_outliers_.emplace(*held_out_).constant();
}

Status PathIteration::solve(Index step, const Vector& initial) {
  const double passes_before = sweep_->passes();
  const Status status = sweep_->solve(grid_.penalty(step), initial);
  passes_ += sweep_->passes() - passes_before;
  if (worst_ == Status::converged) worst_ = status;
  standing_ = sweep_->iteration().certified_standing();
  standing_.verdict.reset();
  return status;
}

bool PathIteration::deepen_grid() {
  if (worst_ != Status::converged) return false;
  if (epochs_ == grid_.size() && grid_.reach_held_columns(model_)) return true;
  if (epochs_ != last_epoch() || folds_.count() == 0) return false;
  validate();
  return job_.communicator.any(is_still_falling(result_.steps)) && grid_.deepen();
}

Vector PathIteration::parameters_at(Index step) const {
  return job_.data.design.map().parameters_by_column(
      parameters_of(result_.steps[step], (job_.features() + 1) * job_.loss->outputs()));
}

void PathIteration::begin_again() {
  model_ = parameters_at(0);
  model_objective_ = result_.steps[0].objective;
  model_gap_ = result_.steps[0].gap;
  result_.chosen = 0;
  result_.steps.clear();
  epochs_ = 0;
}

void PathIteration::epoch() {
  if (deepen_grid()) begin_again();
  const Index number = epochs_ / grid_.size();
  const Index step = epochs_ % grid_.size();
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
      losses_(step, number - 1) = sweep_->loss_on(*held_out_outliers_);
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
  PathStep step{.strength = grid_.strength(result_.chosen),
                .objective = model_objective_,
                .gap = model_gap_,
                .passes = passes,
                .status = status};
  keep_largest(model_, job_.data.design.map(), path_.most_coefficients, step);
  result_.steps.push_back(std::move(step));
}

// The last fit is always on the rows themselves, and so is its certificate.
void PathIteration::refit() {
  const Index step = folds_.count() > 0 ? validate() : result_.chosen;
  const Vector initial = step == result_.chosen ? model_ : parameters_at(step);
  held_out_outliers_.reset();
  held_out_.reset();
  sweep_.emplace(job_, std::vector<double>(), 1);
  solve(step, initial);
  keep_model(step);
}

Index PathIteration::validate() {
  const Vector shares = fold_weights_ / fold_weights_.sum();
  const Vector means = losses_ * shares;
  for (Index at = 0; at < grid_.size(); ++at) {
    PathStep& step = result_.steps[at];
    const Vector losses = losses_.row(at).transpose() + fold_constants_;
    const double mean = losses.dot(shares);
    const double variance = (losses.array() - mean).square().matrix().dot(shares);
    step.validation_loss = mean;
    step.fold_losses.assign(losses.begin(), losses.end());
    step.standard_error = std::sqrt(variance / static_cast<double>(folds_.count() - 1));
  }
  const Index best = std::ranges::min_element(means) - means.begin();
  // Losses closer than the fits' tolerance are a tie, which the simpler model wins.
  const double slack = path_.one_standard_error ? result_.steps[best].standard_error : 0;
  const double enough = means[best] + std::max(slack, 1e-6 * means[best]);
  Index chosen = 0;
  while (chosen < best && !(means[chosen] <= enough)) ++chosen;
  return job_.communicator.min(chosen);
}

void PathIteration::state(Archive& archive) {
  archive.scalar("path_epochs", epochs_);
  grid_.state(archive);
  archive.scalar("path_passes", passes_);
  archive.scalar("path_worst", worst_);
  archive.scalar("path_objective", standing_.objective);
  archive.scalar("path_chosen", result_.chosen);
  archive_parameters(archive, job_.communicator, job_.data.design.map(), "path_model", model_);
  archive.scalar("path_model_objective", model_objective_);
  archive.scalar("path_model_gap", model_gap_);
  archive.vector("path_fold_weights", fold_weights_);
  try {
    archive.vector("path_fold_constants", fold_constants_);
  } catch (const io::ChangedState&) {
    fold_constants_.setZero();  // A checkpoint without them has them in its losses.
  }
  Vector losses = losses_.reshaped();
  archive.vector("path_losses", losses);
  losses_ = losses.reshaped(grid_.size(), folds_.count());
  archive_steps(archive, job_.loss->outputs(), result_.steps);

  const Index step = epochs_ % grid_.size();
  if (epochs_ > last_epoch()) {
    if (folds_.count() > 0) validate();
    standing_.verdict = worst_;
  } else if (step > 0) {
    if (archive.loading()) open_sweep(epochs_ / grid_.size());
    try {
      sweep_->state(archive, grid_.penalty(step - 1));
    } catch (const io::ChangedState&) {
      open_sweep(epochs_ / grid_.size());  // The next fit starts cold.
    }
  }
}

void PathIteration::finish(Result& result) {
  const Penalty penalty = grid_.penalty(result_.chosen);
  result.summary.l2 = penalty.l2;
  result.summary.l1 = penalty.l1;
  result.summary.objective = model_objective_;
  result.summary.gap = model_gap_;
  result.summary.detail = fmt::format("step {} of a path of {}", result_.chosen + 1, grid_.size());
  store_parameters(model_, result.model);
}

}  // namespace shardfit
