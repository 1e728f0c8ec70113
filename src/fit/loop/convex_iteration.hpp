#pragma once

#include <limits>
#include <memory>

#include "fit/loop/iteration.hpp"
#include "fit/loop/separation_watch.hpp"
#include "io/rows/deal.hpp"
#include "methods/base/solver.hpp"
#include "objective/gap.hpp"
#include "objective/outliers.hpp"
#include "objective/rounding.hpp"

namespace shardfit {

/// Runs a solver on a convex linear model, and judges its progress: the certificate, stalls,
/// divergence and optima at infinity.
class ConvexIteration : public Iteration {
 public:
  struct Setup {
    Vector initial{};                        ///< A warm start, or empty.
    const io::Deal* reordering = nullptr;    ///< Of the rows; it is undone in checkpoints.
    const ColumnScaling* scaling = nullptr;  ///< What standardizing has done to the columns.
  };

  /// Collective. It makes the solver that the context's options name.
  ConvexIteration(const SolverContext& context, Setup setup);

  [[nodiscard]] std::string solver() const override { return solver_->name(); }
  [[nodiscard]] double passes() const override { return solver_->passes; }
  [[nodiscard]] Standing standing() const override { return restated(standing_); }
  [[nodiscard]] EpochReport last_epoch_report() const override { return solver_->last_epoch(); }
  [[nodiscard]] bool is_gaining() const override { return solver_->is_gaining(); }
  [[nodiscard]] Standing certified_standing() const override { return restated(proven()); }
  /// The problem that is solved, which has any Outliers drawn in, and the point in it.
  [[nodiscard]] const Objective& objective() const { return objective_; }
  [[nodiscard]] const Point& point() const { return point_; }
  /// Once it has ended: a direction that separates rows, or an empty vector. Collective.
  [[nodiscard]] const Vector& find_separation();

  /// Makes loading take only the point and the passes, and start the solver there. For a
  /// checkpoint on which another iteration has thrown io::ChangedState.
  void load_point_only() { loads_point_only_ = true; }
  /// Goes on from the present point after the context's penalty has changed. Collective.
  void follow_penalty();

  void start() override;
  void state(Archive& stored) override;
  void epoch() override;
  void finish(Result& result) override;

 private:
  [[nodiscard]] bool has_gap() const { return has_duality_gap(objective_); }
  /// The gap that meets the tolerance, in the given problem too.
  [[nodiscard]] double goal() const;
  /// Whether F is zero to rounding.
  [[nodiscard]] bool is_exact_fit() const;
  [[nodiscard]] Standing proven() const;
  [[nodiscard]] Standing restated(Standing standing) const;
  void renew_solver();
  void forget_progress();
  void record_progress();
  void judge();
  [[nodiscard]] std::optional<Status> judge_by_gap(bool stalled);
  [[nodiscard]] std::optional<Status> judge_by_decrement(bool stalled);

  SolverContext context_;
  const io::Deal* reordering_;
  const ColumnScaling* scaling_;
  Outliers outliers_;
  Objective objective_;
  mutable RoundingAllowance allowance_;
  SeparationWatch watch_;
  std::unique_ptr<Solver> solver_;
  double negligible_ = 0;
  bool loads_point_only_ = false;

  Point point_;
  Standing standing_;
  bool is_proven_ = false;  ///< Whether its gap is certified, and allows for rounding.
  Outliers::Difference difference_;
  double error_ = 0;    ///< The gap's estimate, or with no penalty the relative gradient.
  double own_gap_ = 0;  ///< The solver's certificate for this point, or F.
  EpochOutcome outcome_ = EpochOutcome::moved;
  double first_value_ = 0;
  double last_value_ = 0;
  double best_value_ = std::numeric_limits<double>::infinity();
  double least_error_ = std::numeric_limits<double>::infinity();
  int idle_epochs_ = 0;
  Vector best_w_;  ///< Kept only for a solver that is not monotone.
  // With no penalty: whether this point has its decrement measured, and after how many passes the
  // next may.
  bool measures_decrement_ = false;
  double next_decrement_ = 0;
};

}  // namespace shardfit
