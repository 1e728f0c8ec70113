#pragma once

#include "methods/newton/solves/momentum.hpp"
#include "methods/newton/solves/packed_rows.hpp"

namespace shardfit::newton {

/// Dual coordinate descent (Hsieh et al. 2008; Shalev-Shwartz and Zhang's SDCA). Each row has dual
/// values a_i, and w = -sum_i s_i a_i x_i / l2. A step solves for one row's a_i exactly, so neither
/// a kink nor a small l2 slows it. What does is rows that are nearly alike. Those move most, and
/// are revisited often; momentum does the rest.
///
/// The intercept is the multiplier of sum_i s_i a_i = 0: it acts as a penalized column around a
/// centre, which follows it after every round. All calls are collective.
class DualSweeps {
 public:
  explicit DualSweeps(Workspace& workspace);

  /// Sums over the ranks.
  struct Round {
    double gap = 0;      ///< About the duality gap.
    double value = 0;    ///< The dual objective.
    double entries = 0;  ///< Visited.
    double resting = 0;  ///< Rows left out.
    double motion = 0;   ///< The sum of the first sweep's `size_of` the moves.
    double imbalance = 0;
  };

  /// Call before the first round, and when l2 has changed.
  void begin(const Point& point);
  /// One sweep, with its revisits. Unless it is `whole`, rows that hardly move may rest.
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
  [[nodiscard]] double size_of(double squares, Index row) const {
    return squares * rows_.shares[row] * (rows_.norms[row] + bias_);
  }
  template <bool Several>
  void step(Index row, Round& sums);
  void sweep(std::span<const std::int32_t> order, Round& sums);
  void revisit(std::span<std::int32_t> order, int depth, Round& sums);
  /// For the hottest rows of `order`, with one output.
  void solve_together(std::span<std::int32_t> order, Round& sums);
  [[nodiscard]] double own_value() const;

  Workspace& workspace_;
  const Objective& objective_;
  PackedRows rows_;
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
  Vector restlessness_;  ///< A fading sum of the sizes of each row's moves.
  Index rounds_ = 0;
  bool accelerates_ = false;
  double last_value_ = 0;
  double last_gap_ = 0;
  double idle_ = 0;  ///< A row may rest if it is less restless than this.

  std::uint64_t shuffles_ = 0;  ///< In this round.
  Vector scratch_;              ///< Zeros.
  Vector heat_;
  Vector margins_;
  Vector moves_;
};

}  // namespace shardfit::newton
