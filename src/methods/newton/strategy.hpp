#pragma once

#include <optional>
#include <string>

#include "methods/newton/hessian/cost_model.hpp"
#include "methods/newton/hessian/preconditioner.hpp"
#include "methods/newton/newton.hpp"

namespace shardfit::newton {

/// Decides which preconditioner smooth Newton uses, from how many rows, and when to rebuild it.
/// It starts with what the cost model favours and spends more where progress is poor.
class Strategy {
 public:
  Strategy(const Objective& objective, const Choices& choices);

  [[nodiscard]] Plan& plan() { return plan_; }
  [[nodiscard]] const Plan& plan() const { return plan_; }
  /// Whether a factor or sketch is made from fewer than all rows.
  [[nodiscard]] bool samples_rows() const;
  /// The rows that a factor is made from, over the number of rows.
  [[nodiscard]] double sampled_passes() const;
  /// The rows that estimate a step's length, or 0 where an exact search costs little more.
  [[nodiscard]] Index probe_rows() const;
  [[nodiscard]] Index pair_capacity() const;
  [[nodiscard]] Index iterations() const { return iterations_; }
  [[nodiscard]] std::string describe() const;

  /// Call after each step, with the fall of F that its slope predicted.
  void record(double fall, double value);
  /// Whether a dearer and better preconditioner is worth its price by now.
  [[nodiscard]] bool wants_better() const;
  /// Moves to it, if there is one.
  void escalate();
  /// Moves to the plan that stands behind a sketch.
  void drop_sketch();
  /// `drift` is the relative change of the rows' curvature since the last refresh.
  [[nodiscard]] bool wants_refresh(double drift) const;
  void note_refresh();
  /// Whether a step that lowers F from `value` by about `fall` should also scale the model up.
  [[nodiscard]] bool tries_growth(double fall, double value) const;
  /// Forgets the pace, when the problem has changed.
  void restart_pace();

  void state(Archive& archive);

 private:
  [[nodiscard]] Index blocks(const Plan& plan) const;
  [[nodiscard]] Index block_size(const Plan& plan) const;
  [[nodiscard]] bool has_room(const Plan& plan) const;
  /// Building the preconditioner, in passes.
  [[nodiscard]] double price(const Plan& plan) const;
  [[nodiscard]] Plan first_factor(bool coupled) const;
  /// The cheaper of a factor and the row space; the diagonal if there is room for neither.
  [[nodiscard]] Plan first_matrix_plan() const;
  /// That plan if it is affordable, else the diagonal.
  [[nodiscard]] Plan first_plan() const;
  /// A sketch to try before the present plan, if it would be much cheaper.
  [[nodiscard]] std::optional<Plan> sketch_plan() const;
  /// The next dearer plan; the present one if there is none.
  [[nodiscard]] Plan better_plan() const;
  /// At the pace of the latest steps.
  [[nodiscard]] double iterations_left() const;

  const Objective& objective_;
  CostModel costs_;
  Choices choices_;
  Index rows_;

  Plan plan_;
  Index iterations_ = 0;
  Index refreshed_at_ = 0;
  Index escalated_at_ = 0;
  Index paced_from_ = 0;  ///< The last escalation, or change of the problem.
  Vector falls_;          ///< Of the latest steps, relative to F, oldest first.
};

}  // namespace shardfit::newton
