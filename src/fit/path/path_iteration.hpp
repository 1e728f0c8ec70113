#pragma once

#include "fit/path/folds.hpp"
#include "fit/path/grid.hpp"
#include "fit/path/sweep.hpp"
#include "shardfit/path.hpp"

namespace shardfit {

/// A path as the outer loop drives it. An epoch is one fit: first each strength on all rows, then
/// each strength without each fold, and last the chosen strength on all rows. If the grid ends too
/// high, all begins again on a deeper grid.
class PathIteration final : public Iteration {
 public:
  /// Collective. `finish` fills in the steps and the choice of `result`.
  PathIteration(const Job& job, const PathOptions& path, PathResult& result);

  [[nodiscard]] std::string solver() const override { return "newton"; }
  [[nodiscard]] double passes() const override { return passes_; }
  [[nodiscard]] EpochReport last_epoch_report() const override {
    return sweep_ ? sweep_->last_epoch_report() : EpochReport();
  }
  [[nodiscard]] Standing standing() const override { return standing_; }

  void start() override;
  void state(Archive& archive) override;
  void epoch() override;
  void finish(Result& result) override;

 private:
  [[nodiscard]] Index last_epoch() const { return (folds_.count() + 1) * grid_.size(); }
  /// Sweep 0 is on all rows, and sweep k leaves out fold k - 1.
  void open_sweep(Index number);
  Status solve(Index step, const Vector& initial = {});
  void keep_model(Index step);
  void record_step(Status status, double passes);
  /// True if the fits so far call for a deeper grid, which it has then made.
  bool deepen_grid();
  [[nodiscard]] Vector parameters_at(Index step) const;
  void begin_again();
  void refit();
  /// Sets the steps' validation losses, and returns the step that they favour.
  Index validate();

  const Job& job_;
  PathOptions path_;
  PathResult& result_;
  Grid grid_;
  Folds folds_;
  std::optional<Sweep> sweep_;
  std::vector<double> held_out_weights_;
  std::optional<Objective> held_out_;
  std::optional<Outliers> held_out_outliers_;

  Index epochs_ = 0;
  double passes_ = 0;
  Status worst_ = Status::converged;
  Standing standing_;
  Matrix losses_;          ///< Steps x folds, less the folds' constants.
  Vector fold_weights_;    ///< The sum of each fold's weights.
  Vector fold_constants_;  ///< What outliers add to a fold's loss under any of the models.
  /// The latest fit on all rows, which belongs to the step `result_.chosen`.
  Vector model_;
  double model_objective_ = 0;
  double model_gap_ = 0;
};

}  // namespace shardfit
