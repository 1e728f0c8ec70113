#pragma once

#include <limits>
#include <memory>

#include "fit/loop/iteration.hpp"
#include "io/rows/deal.hpp"
#include "methods/base/solver.hpp"
#include "objective/gap.hpp"

namespace shardfit {

/// Judges a solver's progress on a convex linear model: the certificate, stalls, divergence and
/// optima at infinity.
class ConvexIteration : public Iteration {
 public:
  /// `initial` is a warm start, or empty. A `reordering` of the rows is undone in checkpoints.
  ConvexIteration(const Objective& objective, std::unique_ptr<Solver> solver, double tolerance,
                  Vector initial, const io::Deal* reordering = nullptr);

  [[nodiscard]] std::string solver() const override { return solver_->name(); }
  [[nodiscard]] double passes() const override { return solver_->passes; }
  [[nodiscard]] Standing standing() const override { return standing_; }
  [[nodiscard]] bool is_gaining() const override { return solver_->is_gaining(); }
  [[nodiscard]] Standing certified_standing() const override;
  [[nodiscard]] const Point& point() const { return point_; }

  /// Makes loading take only the point and the passes, and start the solver there. For a
  /// checkpoint on which another iteration has thrown io::ChangedState.
  void load_point_only() { loads_point_only_ = true; }
  /// Goes on from the present point after the objective's penalty has changed. Collective.
  void follow_penalty();

  void start() override;
  void state(Archive& stored) override;
  void epoch() override;
  void finish(Result& result) override;

 private:
  [[nodiscard]] bool has_gap() const { return has_duality_gap(objective_); }
  [[nodiscard]] bool watches_infinity() const;
  [[nodiscard]] bool meets_tolerance(const Standing& standing) const;
  void record_progress();
  void judge();
  [[nodiscard]] std::optional<Status> judge_without_penalty() const;

  const Objective& objective_;
  std::unique_ptr<Solver> solver_;
  double tolerance_;
  double negligible_;
  const io::Deal* reordering_;
  bool loads_point_only_ = false;

  Point point_;
  Standing standing_;
  double error_ = 0;    ///< The gap's estimate, or with no penalty the relative gradient.
  double own_gap_ = 0;  ///< The solver's certificate for this point, or F.
  EpochOutcome outcome_ = EpochOutcome::moved;
  double first_value_ = 0;
  double last_value_ = 0;
  double best_value_ = std::numeric_limits<double>::infinity();
  double least_error_ = std::numeric_limits<double>::infinity();
  int idle_epochs_ = 0;
  Vector best_w_;        ///< Kept only for a solver that is not monotone.
  Vector last_margins_;  ///< Kept only where the optimum may lie at infinity.
};

}  // namespace shardfit
