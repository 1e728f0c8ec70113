#pragma once

#include "mpi/stop_request.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// The rounding error of a long sum, as a part of its terms' sizes.
inline constexpr double kSumError = 16 * std::numeric_limits<double>::epsilon();

/// For each coefficient, the sum of the sizes of the terms of its gradient. Collective; one pass.
Vector sizes_of_sums(const Objective& objective, const Point& point);

/// Whether a fit stops on its gap. Without a penalty, only one of linear pieces does.
bool has_duality_gap(const Objective& objective);

/// A bound on F(point) - F* from a feasible dual point. Needs a convex loss.
/// Collective; with an intercept it costs a pass over the data, but for the squared loss.
/// `stop` is polled, unless it is null.
double duality_gap(const Objective& objective, const Point& point,
                   const StopRequest* stop = nullptr);

/// A forecast of `duality_gap` from the gradient alone, to tell when that is worth its pass.
/// Collective.
double estimate_gap(const Objective& objective, const Point& point);

/// Whether the estimate is the gap itself.
bool gap_estimate_is_exact(const Objective& objective);

/// Dual values away from the rows' derivatives.
struct DualShift {
  Vector changes;  ///< K for each of this rank's rows.
  /// The sum over all ranks of share_i (derivatives_i + changes_i) (x_i, 1), laid out as a
  /// gradient; or empty, and it takes a pass. Kept up while the changes are made, it keeps digits
  /// that the dual values themselves would lose.
  Vector product;
  /// What the penalty may hide where the product has been set to its target: see RoundingAllowance.
  double forgiven = 0;
};

/// The certified gap of that dual point. Collective. With `to_rounding` it takes another pass, and
/// then counts a product as feasible if it is within the rounding error of its sum.
/// For `slack`, see PinningEffort.
double duality_gap(const Objective& objective, const Point& point, DualShift shift,
                   bool to_rounding, double slack = kUnbounded, const StopRequest* stop = nullptr);

/// The same for dual values that are balanced or pinned already, with their product.
double gap_of_feasible_duals(const Objective& objective, const Point& point,
                             const DualShift& shift);

/// The penalty's part of the gap for the two dual points worth trying, summed column by column.
struct PenaltyGaps {
  double unscaled = 0;  ///< For the dual values themselves. Finite only with l2 or bounds.
  double scaled = 0;    ///< For `scale` times them, which no l1 term finds too large.
  double scale = 1;
  double loose = 0;  ///< A forecast of what pinning the free columns will add.

  /// First for every column, with the dual values' product v there.
  void fit_scale(const ColumnPenalty& penalty, double v);
  /// Then for every column again.
  void add(const ColumnPenalty& penalty, double w, double v, double spread);
  /// A forecast of the whole gap, given the mean loss.
  [[nodiscard]] double forecast(double loss, double smoothness) const;
};

/// The penalty's part of the gap, for a dual point with this product. Collective.
double penalty_gap(const Objective& objective, const Vector& w, const Vector& product);

}  // namespace shardfit
