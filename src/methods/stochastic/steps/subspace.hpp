#pragma once

#include <span>

#include "objective/objective.hpp"

namespace shardfit {

/// A change of the parameters, and the change of this rank's margins that it causes.
struct Direction {
  Vector w;
  Vector margins;
};

/// F on point.w + the span of a few directions. Margins are linear in w, so a value costs
/// O(rows + d / ranks) and one small Allreduce, with no pass over X. All calls are collective.
class Subspace {
 public:
  /// Starts at the point. Its arguments must outlive it.
  Subspace(const Objective& objective, const Point& point, std::span<const Direction> directions);

  /// Whether F's derivatives in the subspace are finite.
  [[nodiscard]] bool is_finite() const;
  /// The multiple of the first direction that a Newton step along it alone would take.
  [[nodiscard]] double reach() const;

  /// Moves to about the least F along the first direction, and returns the multiple taken.
  double search_first();
  /// Moves to about the least F in the subspace, by Newton's method. It leaves out the
  /// directions that would move a coefficient off a bound, or under l1 off zero.
  void minimize();

  /// The whole move so far.
  [[nodiscard]] Direction move() const;

 private:
  /// F and its derivatives at point.w + sum_a position_a direction_a.
  struct Probe {
    Vector position;
    double value = 0;
    Vector slope;
    Matrix curvature;
    Vector
        off_corner;  ///< Positive for a direction that moves a coefficient that the penalty holds.
  };

  [[nodiscard]] Probe probe(const Vector& position) const;
  void add_loss(Probe& at) const;
  void add_penalty(Probe& at) const;
  /// Calls visit(first column, coefficients at `position`, their changes) on this rank's blocks.
  template <class Visit>
  void for_each_block(const Vector& position, Visit visit) const;
  [[nodiscard]] Vector newton_step() const;
  /// The largest multiple of `step` that stays within the bounds.
  [[nodiscard]] double room_for(const Vector& step) const;
  double search(const Vector& step);

  const Objective& objective_;
  const Point& point_;
  std::span<const Direction> directions_;
  Index count_;
  Probe here_;
};

}  // namespace shardfit
