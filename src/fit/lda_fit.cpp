#include "fit/other_models.hpp"

#include <fmt/format.h>

#include "messages/message.hpp"
#include "methods/stochastic/discriminant_solver.hpp"
#include "objective/linear_model.hpp"

namespace shardfit {
namespace {

/// Judges the progress of discriminant analysis by its relative residual.
class LdaIteration final : public Iteration {
 public:
  explicit LdaIteration(const Job& job)
      : options_(job.options),
        objective_(job.objective()),
        systems_(objective_),
        solver_({objective_, job.options, job.settings, job.stop, job.loan()}, systems_) {}

  [[nodiscard]] std::string solver() const override { return "qsvrg"; }
  [[nodiscard]] double passes() const override { return solver_.passes(); }
  [[nodiscard]] Standing standing() const override { return standing_; }

  void start() override {
    if (options_.initial) {
      const Vector w = parameters_of(*options_.initial, objective_.outputs(), true);
      solver_.start(Eigen::Map<const Matrix>(w.data(), objective_.stride(), objective_.outputs())
                        .topRows(objective_.columns()));
    }
    judge();
  }

  void epoch() override {
    const double before = solver_.value();
    diverged_ = !solver_.epoch();
    const double residual = relative_residual();
    const bool better = residual < 0.99 * least_residual_;
    if (better) least_residual_ = residual;
    const bool moved = std::abs(solver_.value() - before) > 1e-13 * std::abs(before);
    idle_epochs_ = better || moved ? 0 : idle_epochs_ + 1;
    judge();
  }

  void state(Archive& archive) override {
    solver_.state(archive);
    archive.scalar("diverged", diverged_);
    archive.scalar("least_residual", least_residual_);
    archive.scalar("idle_epochs", idle_epochs_);
    if (archive.loading()) judge();
  }

  void finish(Result& result) override {
    result.summary.objective = solver_.value();
    result.summary.detail = fmt::format(
        "{} on scaled columns, relative residual {:.2g}",
        options_.inner == Inner::local ? "local epochs and a subspace step" : "one iteration",
        relative_residual());
    store_parameters(systems_.parameters(solver_.solutions()), result.model);
  }

 private:
  /// The larger of the two that the columns give as they are and at unit variance.
  [[nodiscard]] double relative_residual() const {
    const auto ratio = [](double part, double whole) { return part == 0 ? 0 : part / whole; };
    const Matrix& residuals = solver_.residuals();
    const Matrix& sides = systems_.right_sides();
    const Vector roots = systems_.scales().cwiseSqrt();
    return objective_.communicator().max(std::max(
        ratio(residuals.norm(), sides.norm()),
        ratio((roots.asDiagonal() * residuals).norm(), (roots.asDiagonal() * sides).norm())));
  }

  /// Whether a solution has run off along a direction in which no class varies.
  [[nodiscard]] bool runs_off() const {
    const Vector& scales = systems_.scales();
    const Vector diagonal = (scales.array() > 0).select(scales.cwiseInverse(), 0);
    bool found = false;
    for (Index k = 0; k < objective_.outputs() && objective_.penalty().uniform().curvature() == 0;
         ++k) {
      const auto w = solver_.solutions().col(k);
      const double variance = w.dot(systems_.right_sides().col(k) - solver_.residuals().col(k));
      found = found || variance < 1e-12 * w.cwiseAbs2().dot(diagonal);
    }
    return objective_.communicator().any(found);
  }

  void judge() {
    constexpr int kIdleLimit = 20;
    standing_ = {.objective = solver_.value()};
    if (relative_residual() <= options_.tolerance) {
      standing_.verdict = systems_.has_separating_column() ? Status::unbounded : Status::converged;
    } else if (runs_off()) {
      standing_.verdict = Status::unbounded;
    } else if (diverged_) {
      standing_.verdict = Status::diverged;
    } else if (idle_epochs_ >= kIdleLimit) {
      standing_.verdict = Status::stalled;
    }
  }

  const Options& options_;
  Objective objective_;
  Discriminant systems_;
  DiscriminantSolver solver_;
  Standing standing_;
  bool diverged_ = false;
  double least_residual_ = std::numeric_limits<double>::max();
  int idle_epochs_ = 0;
};

}  // namespace

std::unique_ptr<Iteration> make_lda_iteration(const Job& job) {
  if (job.options.solver != "auto" && job.options.solver != "qsvrg") {
    throw refusal("`solver {}` does not fit `model lda`: use qsvrg or auto", job.options.solver);
  }
  if (!job.penalty.is_smooth()) {
    throw refusal("`model lda` cannot take `l1`: use `l2`, or `loss softmax` with `l1`");
  }
  if (!job.problem.intercept) {
    throw refusal("`model lda` needs its intercepts: leave out `intercept false`");
  }
  return std::make_unique<LdaIteration>(job);
}

}  // namespace shardfit
