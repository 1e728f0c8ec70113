#pragma once

#include "design/joined_rows.hpp"
#include "methods/newton/common/workspace.hpp"
#include "methods/newton/directions/momentum.hpp"

namespace shardfit::newton {

/// The nominal seconds of a step on one margin, beside its entries.
constexpr double kDualStepSeconds = 4e-8;
/// At most this many rows are solved for together.
constexpr Index kMostBlockRows = 128;

/// Dual coordinate descent (Hsieh et al. 2008; Shalev-Shwartz and Zhang's SDCA). Each row has dual
/// values a_i, and w = -sum_i s_i a_i x_i / l2. A step solves for one row's a_i exactly, so neither
/// a kink nor a small l2 slows it. What does is rows that are nearly alike. Those move most, and
/// are revisited often; momentum does the rest.
///
/// The intercept is the multiplier of sum_i s_i a_i = 0: it acts as a penalized column around a
/// centre, which follows it after every round. All calls are collective.
class DualSweeps {
 public:
  /// If `gathered`, rank 0 descends on all rows, and otherwise each rank on its own.
  DualSweeps(Workspace& workspace, bool gathered);

  /// Sums over the ranks.
  struct Round {
    double gap = 0;      ///< About the duality gap.
    double value = 0;    ///< The dual objective.
    double entries = 0;  ///< Visited.
    double skipped = 0;  ///< Rows left out.
    double moves = 0;    ///< The sum of the first sweep's `move_size` the moves.
    double imbalance = 0;
  };

  /// Call before the first round, and when l2 has changed.
  void begin(const Point& point);
  /// One sweep, with its revisits. Unless it is `whole`, rows that hardly move may be skipped.
  Round round(bool whole);

  [[nodiscard]] Index workers() const { return workers_; }
  [[nodiscard]] bool is_current() const { return l2_ == objective_.penalty().l2; }
  /// Of the objective's rows.
  [[nodiscard]] Vector own_values() const {
    return rows_.to_own(state_.tail(arguments_.size()), width_);
  }
  /// On rank 0.
  [[nodiscard]] Vector intercepts() const { return centres_ + state_.segment(panel_size_, width_); }
  void state(Archive& archive);

 private:
  [[nodiscard]] Index values_at(Index row) const { return panel_size_ + (row + 1) * width_; }
  /// How far dual values of this squared length move the model, in its squared norm.
  [[nodiscard]] double move_size(double squares, Index row) const {
    return squares * shares_[row] * (norms_[row] + bias_);
  }
  template <bool Several>
  void step(Index row, Round& sums);
  void sweep(std::span<const std::int32_t> order, Round& sums);
  void revisit(std::span<std::int32_t> order, Round& sums);
  /// One exact step on the rows of `order` that have moved most, with one output.
  void solve_together(std::span<std::int32_t> order, Round& sums);
  [[nodiscard]] double own_value() const;

  Workspace& workspace_;
  const Objective& objective_;
  JoinedRows rows_;  ///< Without the singletons, each of which bears on its own row alone.
  Index columns_;
  Vector shares_;
  Vector targets_;
  Vector offsets_;
  Vector norms_;            ///< Squared, of these rows,
  Vector singleton_norms_;  ///< and of their singletons.
  Index width_;
  Index stride_;  ///< Of w as a kernels::Panel.
  Index panel_size_;
  Index workers_;
  double bias_ = 0;  ///< The square of the intercept's column.

  double l2_ = 0;
  Vector state_;  ///< w; the intercepts less their centres; the dual values.
  Momentum momentum_;
  Vector centres_;
  Vector arguments_;     ///< The margins at which the loss has the dual values as its derivatives.
  Vector recent_moves_;  ///< A fading sum of the sizes of each row's moves.
  Index rounds_ = 0;
  bool accelerates_ = false;
  double last_value_ = 0;
  double last_gap_ = 0;
  /// Skip a row in three sweeps of four if its recent moves are below this.
  double shrinking_threshold_ = 0;

  Vector scratch_;  ///< Zeros.
  Vector round_moves_;
  Vector margins_;
  Vector moves_;
};

}  // namespace shardfit::newton
