#pragma once

#include <optional>

#include "fit/job.hpp"
#include "fit/loop/convex_iteration.hpp"
#include "fit/path/compressed_rows.hpp"

namespace shardfit {

/// Fits one penalty after another on the same rows, each from the last one's optimum, working set
/// and Hessian. All calls but the getters are collective.
class Sweep {
 public:
  /// `weights` replace the job's unless empty. `fits` is how many are to come.
  Sweep(const Job& job, std::vector<double> weights, Index fits);

  /// `initial` is where the sweep's first fit starts, if it is on the rows themselves.
  /// May throw EpochAbandoned.
  Status solve(Penalty penalty, const Vector& initial = {});
  /// Fits the intercepts and the unpenalized columns, with the others as near to zero as their
  /// bounds allow. There is nothing to save yet, so no limit or signal stops it.
  void solve_under_infinite_penalty();
  /// The state after a `solve` for the given penalty.
  void state(Archive& archive, Penalty penalty);

  [[nodiscard]] const ConvexIteration& iteration() const { return *iteration_; }
  [[nodiscard]] EpochReport last_epoch_report() const {
    return iteration_ ? iteration_->last_epoch_report() : EpochReport();
  }
  /// Over the job's rows.
  [[nodiscard]] double passes() const;
  [[nodiscard]] Vector parameters() const;
  /// The mean loss of the last fit under other weights on the job's rows, less the constant that
  /// outliers add to it.
  [[nodiscard]] double loss_on(const Outliers& held_out) const;

 private:
  void begin(Penalty penalty, const Vector& initial);

  const Job& job_;
  Options options_;
  StopRequest never_;
  const StopRequest* stop_;
  std::vector<double> weights_;
  ColumnTerms pinned_;
  std::optional<newton::CompressedRows> compressed_;
  std::optional<Objective> objective_;
  std::optional<ConvexIteration> iteration_;
};

}  // namespace shardfit
