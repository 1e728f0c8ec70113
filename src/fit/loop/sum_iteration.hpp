#pragma once

#include <limits>
#include <memory>

#include "fit/loop/iteration.hpp"
#include "methods/finite_sum/sum_run.hpp"

namespace shardfit {

/// Drives a method on a nonconvex finite sum until the gradient's norm meets the tolerance.
///
/// F and its gradient are measured after each epoch. For a net that would double the work, so its
/// standing is an estimate from a fixed sample of rows, until the sample's gradient is small.
class SumIteration : public Iteration {
 public:
  SumIteration(const SumSetup& setup, std::unique_ptr<LocalSum> sum, Vector start);

  [[nodiscard]] std::string solver() const override { return run_.name(); }
  [[nodiscard]] double passes() const override { return run_.passes(); }
  [[nodiscard]] Standing standing() const override;
  [[nodiscard]] Standing certified_standing() const override;

  void start() override;
  void state(Archive& archive) override;
  void epoch() override;
  /// Leaves the model to a derived class.
  void finish(Result& result) override;

  /// The last iterate, or a random one if that was asked for and the run has not converged.
  [[nodiscard]] const Vector& output() const;
  /// At the output, after `finish`; infinite for a net unless it was measured.
  [[nodiscard]] double gradient_norm() const { return final_.gradient_norm; }

 private:
  struct Measure {
    double value = 0;
    bool is_exact = true;
    double gradient_norm = std::numeric_limits<double>::infinity();
  };

  [[nodiscard]] bool converged() const { return measure_.gradient_norm <= tolerance_; }
  [[nodiscard]] Measure measure_rows(const Vector& x, Index rows, bool with_gradient) const;
  [[nodiscard]] Measure measure_epoch(const Vector& x) const;
  [[nodiscard]] Measure measure_exactly(const Vector& x) const;

  SumRun run_;
  Vector start_;
  double tolerance_;
  Measure measure_;  ///< Of the last iterate.
  Measure final_;    ///< Of the output.
  bool diverged_ = false;
};

}  // namespace shardfit
