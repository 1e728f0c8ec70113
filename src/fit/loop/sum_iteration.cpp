#include "fit/loop/sum_iteration.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace shardfit {

SumIteration::SumIteration(const SumSetup& setup, std::unique_ptr<LocalSum> sum, Vector start)
    : run_(setup, std::move(sum)), start_(std::move(start)), tolerance_(setup.options.tolerance) {}

SumIteration::Measure SumIteration::measure_rows(const Vector& x, Index rows,
                                                 bool with_gradient) const {
  // No method's round has a negative number.
  constexpr Index kSampleRound = -2;
  DistributedSum& sum = run_.sum();
  Measure measure{.value = sum.measure({kSampleRound, 0, rows}, x, with_gradient),
                  .is_exact = rows == sum.total_rows()};
  if (!with_gradient) return measure;
  measure.gradient_norm = sum.last_gradient().stableNorm();
  if (!sum.last_gradient().allFinite()) measure.value = std::numeric_limits<double>::infinity();
  return measure;
}

SumIteration::Measure SumIteration::measure_exactly(const Vector& x) const {
  return measure_rows(x, run_.sum().total_rows(), !run_.profile().is_net());
}

SumIteration::Measure SumIteration::measure_epoch(const Vector& x) const {
  constexpr Index kSampleRows = 1024;
  const Index rows = run_.sum().total_rows();
  if (run_.profile().is_net() && !run_.method().uses_all_rows() && rows > kSampleRows) {
    // Noisy steps leave a gradient no smaller than the standard error of all n rows' mean, and
    // the sample's standard error is sqrt(n / its size) times that.
    const Measure sample = measure_rows(x, kSampleRows, true);
    const double noise = std::sqrt(static_cast<double>(rows) / kSampleRows);
    if (!(sample.gradient_norm <= 2 * noise * tolerance_)) {
      return {.value = sample.value, .is_exact = false};
    }
  }
  return measure_rows(x, rows, true);
}

void SumIteration::start() {
  measure_ = measure_exactly(start_);
  if (!std::isfinite(measure_.value)) {
    throw InputError("the objective or its gradient is not finite at the starting point");
  }
  run_.start(std::move(start_), measure_.value);
}

void SumIteration::epoch() {
  Measure trial;
  const SumRun::Outcome outcome = run_.epoch([&](const Vector& x) {
    trial = measure_epoch(x);
    return trial.value;
  });
  if (outcome == SumRun::Outcome::moved) measure_ = trial;
  diverged_ = outcome == SumRun::Outcome::diverged;
}

Standing SumIteration::standing() const {
  Standing standing{.objective = measure_.value};
  if (converged()) standing.verdict = Status::converged;
  if (diverged_) standing.verdict = Status::diverged;
  return standing;
}

Standing SumIteration::certified_standing() const {
  Standing exact = standing();
  if (!measure_.is_exact) exact.objective = measure_exactly(run_.iterate().x).value;
  return exact;
}

void SumIteration::state(Archive& archive) {
  run_.state(archive);
  archive.scalar("value", measure_.value);
  archive.scalar("value_is_exact", measure_.is_exact);
  archive.scalar("gradient_norm", measure_.gradient_norm);
  archive.scalar("diverged", diverged_);
}

const Vector& SumIteration::output() const {
  const SumIterate& iterate = run_.iterate();
  return iterate.chosen.size() == 0 || converged() ? iterate.x : iterate.chosen;
}

void SumIteration::finish(Result& result) {
  const bool is_last = &output() == &run_.iterate().x;
  final_ = measure_.is_exact && is_last ? measure_ : measure_exactly(output());
  result.summary.objective = final_.value;
  result.summary.detail = run_.detail();
  if (std::isfinite(final_.gradient_norm)) {
    result.summary.detail += fmt::format("; gradient norm {:.3g}", final_.gradient_norm);
  }
  if (!std::isfinite(final_.value)) result.summary.status = Status::diverged;
}

}  // namespace shardfit
