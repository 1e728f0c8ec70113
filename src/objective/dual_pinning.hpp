#pragma once

#include <optional>

#include "mpi/stop_request.hpp"
#include "objective/gap.hpp"

namespace shardfit {

/// Whether some column has no penalty, and so allows the dual values no slack.
bool has_free_columns(const Objective& objective);

struct PinningEffort {
  /// If it is finite, columns are pinned too that have no l2, or would add more to the gap.
  double slack = kUnbounded;
  Index most_steps = 300;      ///< Of conjugate gradients.
  Index row_step = 1;          ///< Only one row in so many moves, and with more than 1 only once.
  bool stops_if_long = false;  ///< Whether to give up after a long move: see Pinned.
  const StopRequest* stop = nullptr;  ///< Polled, unless null.
};

struct Pinned {
  bool feasible = false;  ///< False if the dual values have no room.
  /// The Newton step on the free coefficients that goes with the first move of the dual values.
  Vector step{};
  /// Whether that move took over half of a row's room, as it does where rows are separable.
  bool is_long = false;
  std::optional<double> squared_rounding{};  ///< See ColumnBasis.
};

/// Moves the dual values by Newton steps until their product with the intercept and with each free
/// column is, to rounding, what the model's optimality asks. Collective; completes `shift.product`.
Pinned pin_duals(const Objective& objective, const Point& point, DualShift& shift,
                 const PinningEffort& effort);

}  // namespace shardfit
