#pragma once

#include <optional>
#include <vector>

#include "objective/objective.hpp"
#include "objective/preparation.hpp"

namespace shardfit {

/// A solver that updates the margins step by step computes them afresh after so many steps.
constexpr Index kMostMarginUpdates = 32;

/// A gap is computed from rounded margins and rounded sums. This bounds what those can hide, so
/// that the gap holds for the exact F of the user's own values. It is far below any tolerance
/// unless large terms cancel. All calls are collective.
class RoundingAllowance {
 public:
  /// `scaling` is that of the objective's columns, or null.
  RoundingAllowance(const Objective& objective, const ColumnScaling* scaling)
      : objective_(objective), scaling_(scaling) {}

  /// The gap with its allowance. `squared_rounding` is that of a ColumnBasis of all columns, if
  /// known.
  [[nodiscard]] double widened(const Point& point, double gap,
                               std::optional<double> squared_rounding = {});
  /// F, from margins in extended precision if the rounding of the point's own would show.
  [[nodiscard]] double careful_value(const Point& point) const;

 private:
  /// Roots of mean squares over the rows.
  struct Sizes {
    double margin_error;
    double common_error;  ///< The part of that which is the same in all rows.
    double derivative;
    double curvature;  ///< The largest that the loss has, or the mean.
  };
  [[nodiscard]] Sizes measure(const Point& point) const;
  [[nodiscard]] bool shows_in_value(const Point& point, const Sizes& sizes) const;
  [[nodiscard]] double for_margins(const Point& point, const Sizes& sizes, double gap,
                                   bool on_all_rows) const;
  [[nodiscard]] double for_far_coefficients(const Point& point, const Sizes& sizes) const;
  /// The part of F that can hide along combinations of columns that nearly cancel.
  [[nodiscard]] double for_weak_directions(const Point& point, const Sizes& sizes);

  const Objective& objective_;
  const ColumnScaling* scaling_;
  double clean_value_ = -1;  ///< F at the last point whose rounding was found not to show.
  // The columns whose penalty is too small to rule such combinations out, and what they have.
  std::vector<Index> exposed_;
  std::vector<Vector> directions_;
  std::vector<double> cosines_;
  bool complete_ = true;
};

/// The mean loss that rounding cannot tell from zero.
double negligible_loss(const Objective& objective);

}  // namespace shardfit
