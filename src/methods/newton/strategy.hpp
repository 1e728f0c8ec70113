#pragma once

#include <functional>
#include <string>

#include "methods/newton/cost_model.hpp"
#include "methods/newton/newton.hpp"
#include "methods/newton/preconditioner.hpp"

namespace shardfit::newton {

/// Decides which preconditioner smooth Newton uses, from how many rows, and when to rebuild it.
/// It starts with what the cost model favours and spends more where progress is poor.
class Strategy {
 public:
  Strategy(const Objective& objective, const Choices& choices);

  [[nodiscard]] bool uses_factor() const { return factor_; }
  [[nodiscard]] FactorPlan& plan() { return plan_; }
  /// Whether the factor is made from fewer than all rows.
  [[nodiscard]] bool samples_rows() const { return factor_ && plan_.sample_rows < rows_; }
  [[nodiscard]] double sampled_passes() const;
  /// The rows that estimate a step's length, or 0 where an exact search costs little more.
  [[nodiscard]] Index probe_rows() const;
  [[nodiscard]] Index pair_capacity() const;
  [[nodiscard]] Index iterations() const { return iterations_; }
  [[nodiscard]] std::string describe() const;

  /// Call after each step, with the fall of F that its slope predicted.
  void record(double fall, double value);
  /// `drift` gives the relative change of the rows' curvature since the last refresh.
  [[nodiscard]] bool wants_refresh(const std::function<double()>& drift);
  void plan_refresh();
  /// Moves to a dearer and better preconditioner, if there is one.
  void escalate();

  void state(Archive& archive);

 private:
  [[nodiscard]] Index blocks(const FactorPlan& plan) const;
  [[nodiscard]] Index block_size(const FactorPlan& plan) const;
  [[nodiscard]] bool has_room(const FactorPlan& plan) const;
  /// Building a factor, in passes.
  [[nodiscard]] double price(const FactorPlan& plan) const;
  [[nodiscard]] FactorPlan first_plan(bool coupled) const;
  /// The next dearer plan; the present one if there is none.
  [[nodiscard]] FactorPlan better_plan() const;
  /// At the pace of the steps since the last refresh.
  [[nodiscard]] double iterations_left() const;

  const Objective& objective_;
  CostModel costs_;
  Choices choices_;
  Index rows_;

  bool factor_ = false;
  FactorPlan plan_;
  Index iterations_ = 0;
  Index refreshed_at_ = 0;
  Index escalated_at_ = 0;
  Vector falls_;  ///< Of the latest steps, relative to F, oldest first.
};

}  // namespace shardfit::newton
