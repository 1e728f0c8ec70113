#pragma once

#include <gtest/gtest.h>

#include "cluster/scratch.hpp"
#include "fit/random_problem.hpp"
#include "support/reference_solver.hpp"

namespace shardfit::test {

/// Fits a random problem, and expects all that the library then claims to be true.
class JudgedFit {
 public:
  JudgedFit(const RandomProblem& drawn, bool traces) : drawn_(drawn) {
    Options options{.certify_every_epoch = traces};
    result = run(options, kNever);
    if (drawn.broken_at >= 0) expect_same_after_resuming(options);
    posed_ = pose();
  }

  /// On rank 0, where the reference solver runs. Collective.
  void judge() {
    const Summary& summary = result.summary;
    if (summary.status == Status::diverged) return;  // It claims nothing.
    // A tighter fit is the only witness where the problem is too large for the reference.
    const Options further{.tolerance = 1e-11, .max_passes = 30, .initial = result.model};
    const Model tighter = drawn_.table.fit(drawn_.problem, further, drawn_.sparse).model;
    if (!world().is_root()) return;
    const Real own = reference::value(posed_, parameters(result.model));
    Real lowest = std::min(own, reference::value(posed_, parameters(tighter)));
    if (is_small()) {
      const reference::Reals best = reference::minimize(posed_);
      const Real found = reference::value(posed_, best);
      is_confirmed = found <= lowest + 1e-7L * own + exact_fit();
      if (!cancels_to_last_digits(best - parameters(result.model)))
        lowest = std::min(lowest, found);
      judge_separation();
      judge_outliers();
    }

    const Real rounding = 1e-9L * own + exact_fit();
    EXPECT_LE(std::abs(own - summary.objective), rounding + noise(own)) << "F is " << own;
    if (summary.gap) {
      EXPECT_GE(*summary.gap + rounding, own - lowest) << "F is " << own;
    }
    const bool fits_exactly =
        own <= trace_noise(0) && own <= Options{}.tolerance * first_objective();
    if (summary.status == Status::converged && !fits_exactly) {
      EXPECT_LE(own - lowest, Options{}.tolerance * own + rounding) << "F is " << own;
    }
    for (const Progress& at : trace_) {
      if (!at.gap_is_certified) continue;
      EXPECT_GE(at.gap.value() + rounding + 1e-9 * at.objective + trace_noise(at.objective),
                at.objective - lowest)
          << "epoch " << at.epoch;
    }
  }

  [[nodiscard]] double first_objective() const { return trace_.front().objective; }

  Result result;
  bool is_confirmed = false;  ///< Whether the reference solver has come as low as the library.

 private:
  using Real = reference::Real;
  static constexpr std::int64_t kNever = -1;

  Result run(Options options, std::int64_t last_epoch) {
    const double endless = drawn_.extreme ? 1e4 : 2e5;  // Passes.
    std::atomic<bool> interrupt = false;
    options.interrupt = &interrupt;
    options.on_progress = [&](const Progress& at) {
      trace_.push_back(at);
      interrupt = at.epoch == last_epoch || at.passes > endless;
    };
    return drawn_.table.fit(drawn_.problem, options, drawn_.sparse);
  }

  void expect_same_after_resuming(Options options) {
    const CheckpointFolder folder;
    options.checkpoint = folder.file();
    options.resume = true;
    run(options, drawn_.broken_at);
    const Result resumed = run(options, kNever);
    EXPECT_EQ(to_string(resumed.summary.status), to_string(result.summary.status));
    EXPECT_EQ(resumed.summary.gap, result.summary.gap);
    EXPECT_TRUE(resumed.model.coefficients == result.model.coefficients);
  }

  [[nodiscard]] reference::Problem pose() const {
    const Table& table = drawn_.table;
    const Problem& problem = drawn_.problem;
    const Index rows = table.x.rows();
    const Index columns = table.x.cols();
    const Index width = columns + (problem.intercept ? 1 : 0);
    reference::Problem posed{problem.loss,
                             result.model.loss_parameter.value_or(0),
                             std::ssize(result.model.intercepts),
                             Matrix::Ones(rows, width),
                             table.y,
                             table.weights.size() > 0 ? table.weights : Vector::Ones(rows),
                             table.offsets.size() > 0 ? table.offsets : Vector::Zero(rows),
                             Vector::Zero(width),
                             Vector::Zero(width),
                             Vector::Constant(width, -HUGE_VAL),
                             Vector::Constant(width, HUGE_VAL)};
    posed.x.leftCols(columns) = table.x;
    const Eigen::VectorX<Real> shares =
        posed.weights.cast<Real>() / posed.weights.cast<Real>().sum();
    for (Index j = 0; j < columns; ++j) {
      double variance = 0;
      if (problem.standardize) {
        Eigen::VectorX<Real> x = (table.x.col(j).cast<Real>().array() - table.x(0, j));
        x.array() -= x.dot(shares);
        variance = static_cast<double>(x.cwiseAbs2().dot(shares));
      }
      if (variance == 0) variance = 1;
      const double factor = problem.factors.empty() ? 1 : problem.factors[j];
      posed.l2[j] = factor * result.summary.l2 * variance;
      posed.l1[j] = factor * result.summary.l1 * std::sqrt(variance);
      if (!problem.lower.empty())
        std::tie(posed.lower[j], posed.upper[j]) = std::pair(problem.lower[j], problem.upper[j]);
    }
    return posed;
  }

  [[nodiscard]] reference::Reals parameters(const Model& model) const {
    reference::Reals w(posed_.x.cols(), posed_.outputs);
    w.bottomRows(1) = as_vector(model.intercepts).transpose().cast<Real>();
    w.topRows(model.columns) =
        as_vector(model.coefficients).reshaped(model.columns, w.cols()).cast<Real>();
    return w;
  }

  [[nodiscard]] bool is_small() const {
    const auto size = static_cast<double>(posed_.x.cols() * posed_.outputs);
    return (static_cast<double>(posed_.x.rows() * posed_.outputs) + size) * size * size < 1e6;
  }

  /// The F under which the targets count as fitted exactly, by docs/fit.md.
  [[nodiscard]] Real exact_fit() const {
    const LossTraits loss = loss_traits(posed_.loss);
    if (loss.task != Task::regression) return loss.may_be_unbounded ? 0 : 1e-23;
    const Vector sizes = posed_.y.cwiseAbs();
    if (sizes.dot(posed_.weights) == 0 || !loss.targets.holds(2) || posed_.loss == "gamma")
      return 1e-13;
    if (posed_.loss == "tweedie") return 2e-13 * sizes.array().pow(2 - posed_.parameter).maxCoeff();
    if (!loss.identity_link)
      return posed_.loss == "poisson" ? 1e-19 * sizes.maxCoeff()
                                      : 1e-12 * std::min(sizes.maxCoeff(), 1 / posed_.parameter);
    return loss.linear_pieces ? 2e-14 * sizes.maxCoeff() : 1e-25 * sizes.cwiseAbs2().maxCoeff();
  }

  /// How far a margin's error can move an F of `value` that is computed in double.
  [[nodiscard]] Real effect_of(Real error, Real value) const {
    const Real curvature =
        loss_traits(posed_.loss).identity_link ? 2 : 1 + posed_.y.maxCoeff() + value;
    return loss_traits(posed_.loss).linear_pieces
               ? error
               : error * std::sqrt(2 * curvature * value) + curvature * error * error;
  }
  /// The summary's F has margins that are right to their last digit, but for standardized columns.
  [[nodiscard]] Real noise(Real value) const {
    if (drawn_.problem.standardize) return trace_noise(value);
    return effect_of(
               1e-16L * reference::margins(posed_, parameters(result.model)).cwiseAbs().maxCoeff(),
               value) +
           1e-3L * trace_noise(value);
  }
  /// A trace's F has margins that are right to the last digit of their terms.
  [[nodiscard]] Real trace_noise(Real value) const {
    if (terms_ < 0)
      terms_ = (posed_.x.cwiseAbs().cast<Real>() * parameters(result.model).cwiseAbs()).mean() +
               posed_.offsets.cwiseAbs().mean();
    return effect_of(4e-16L * terms_, value) +
           (drawn_.problem.standardize ? scaling_noise() * value : 0);
  }
  /// A variance is a mean square less a squared mean, unless that leaves under eight digits. Its
  /// error passes into a standardized penalty.
  [[nodiscard]] double scaling_noise() const {
    const double sum_error = 5e-16 * std::sqrt(static_cast<double>(posed_.y.size()));
    double worst = 0;
    for (const auto column : drawn_.table.x.colwise()) {
      const double mean = column.dot(posed_.weights) / posed_.weights.sum();
      const double variance =
          (column.array() - mean).square().matrix().dot(posed_.weights) / posed_.weights.sum();
      if (variance > 5e-9 * mean * mean)
        worst = std::max(worst, sum_error * mean * mean / variance);
    }
    return worst;
  }

  /// By docs/fit.md, columns that cancel so far count as collinear, and the step gains nothing.
  /// High powers get no such excuse, since the lower ones show that digits are running out.
  [[nodiscard]] bool cancels_to_last_digits(const reference::Reals& step) const {
    if (posed_.outputs > 1 || std::ranges::count(drawn_.kinds, "powers") > 0) return false;
    const reference::Reals x =
        posed_.weights.cwiseSqrt().cast<Real>().asDiagonal() * posed_.x.cast<Real>();
    return (x * step).norm() < 3.5e-15L * (x * step.col(0).asDiagonal()).norm();
  }

  [[nodiscard]] bool targets_differ() const {
    return (posed_.weights.array() > 0 && posed_.y.array() != posed_.y[0]).any();
  }

  void judge_separation() const {
    const Summary& summary = result.summary;
    if (summary.status == Status::unbounded || !summary.separating.empty()) {
      EXPECT_TRUE(reference::is_separable(posed_, 1e-4));
    } else if (summary.status == Status::converged && loss_traits(posed_.loss).may_be_unbounded &&
               summary.l2 == 0 && summary.l1 == 0 && targets_differ()) {
      EXPECT_FALSE(reference::is_separable(posed_, 1e-11));
    }
  }

  /// Where outliers lie beyond the optimum, nearer ones give the same, and an F that shows its
  /// digits.
  void judge_outliers() const {
    if (drawn_.outliers.empty() || posed_.loss == "squared" ||
        result.summary.status != Status::converged)
      return;
    reference::Problem others = posed_;
    others.weights(drawn_.outliers).setZero();
    const Vector responses = posed_.y - posed_.offsets;
    const double centre = responses.dot(others.weights) / others.weights.sum();
    const double spread = std::max(
        (others.weights.array() > 0).select((responses.array() - centre).abs(), 0).maxCoeff(),
        posed_.loss == "huber" ? posed_.parameter : 0);
    reference::Problem nearer = posed_;
    for (const Index i : drawn_.outliers) {
      if (std::abs(responses[i] - centre) < 100 * spread) return;
      nearer.y[i] = posed_.offsets[i] + centre + std::copysign(100 * spread, responses[i] - centre);
    }
    const reference::Reals best = reference::minimize(nearer);
    const reference::Reals margins = reference::margins(nearer, best);
    for (const Index i : drawn_.outliers) {
      if (std::abs(margins(i) - posed_.offsets[i] - centre) > 10 * spread) return;
    }
    const Real least = reference::value(nearer, best);
    const Real unit = spread * (posed_.loss == "huber" ? posed_.parameter : 1);
    EXPECT_LE(
        reference::value(nearer, parameters(result.model)) - least,
        Options{}.tolerance * (least + 20 * unit) + 1e-13L * std::abs(centre) * unit / spread);
  }

  const RandomProblem& drawn_;
  reference::Problem posed_;
  std::vector<Progress> trace_;
  mutable Real terms_ = -1;  ///< The mean size of a margin's terms, once it is known.
};

}  // namespace shardfit::test
