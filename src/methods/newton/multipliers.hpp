#pragma once

#include "methods/base/solver.hpp"
#include "methods/newton/solves/step.hpp"

namespace shardfit::newton {

/// The driver, as the method of multipliers needs it for its smooth problems.
class Driver : public Solver {
 public:
  /// In the cost model's seconds.
  [[nodiscard]] virtual double work() const = 0;
  /// Whether the last epoch's gain was most of what there was to gain.
  [[nodiscard]] virtual bool takes_newton_steps() const = 0;
  /// Whether the last step was much shorter than proposed, so that its gain says nothing.
  [[nodiscard]] virtual bool was_cut_short() const = 0;
  /// Call when the problem has changed. The ladder keeps this part of what it has measured, and
  /// expects iterative solves to take `slowdown` times as long as on an ordinary problem.
  virtual void follow(double kept, double slowdown) = 0;
};

std::unique_ptr<Driver> make_driver(const SolverContext& context, const Choices& choices);

std::unique_ptr<Step> make_multipliers(Workspace& workspace, const SolverContext& context);

}  // namespace shardfit::newton
