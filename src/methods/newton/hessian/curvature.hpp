#pragma once

#include <string>
#include <vector>

#include "data/archive.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// The rows' second derivatives at one point, from which Hessians are built.
class Curvature {
 public:
  explicit Curvature(const Objective& objective) : objective_(objective) {}

  /// Collective. `age` counts the solver's iterations.
  void take(const Point& point, Index age);
  /// Whether the curvature jumps to zero, as far as the rows have shown.
  [[nodiscard]] bool has_kinks() const { return has_kinks_; }
  /// Collective. With kinks, call after each step, which was `t` times the direction.
  void note_step(const Vector& margin_changes, double t);
  /// Collective: the relative change, in the 1-norm, from here to the point's curvature.
  [[nodiscard]] double drift_to(const Point& point) const;
  void state(Archive& archive);

  /// The diagonals of a block's second derivatives, K a row.
  void block(Index first, Index count, double* out) const;
  [[nodiscard]] double at(Index row, Index output) const;
  /// Multiplies each row's K changes by its share and its second derivative.
  void apply(Index first, Index count, double* changes) const;
  /// Collective. For `rows`, which are the objective's or some of their columns: each column's
  /// sum and sum of squares, weighted by share and by one output's curvature. 2 x columns.
  [[nodiscard]] Matrix column_moments(const Rows& rows, Index output) const;
  /// For softmax, whose second derivative is diag(p) - p p'.
  [[nodiscard]] double probability(Index row, Index output) const;
  /// The weighted mean of one output's curvature over all ranks' rows. Positive.
  [[nodiscard]] double mean(Index output) const { return means_[output]; }
  [[nodiscard]] const Vector& means() const { return means_; }

 private:
  /// Sets `blurred_`.
  void blur(const Point& point);

  const Objective& objective_;
  Vector derivatives_;
  Vector means_;
  /// Stands in on rows where the loss is straight but not flat, which may be all of them at first.
  double on_straight_rows_ = 0;
  bool has_kinks_ = false;
  double reach_ = 0;  ///< About how far a step moves a margin; kept only with kinks.
  Vector blurred_;    ///< The mean curvature within that reach of each row; or empty.
};

}  // namespace shardfit::newton
