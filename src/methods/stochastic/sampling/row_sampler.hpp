#pragma once

#include <span>

#include "methods/stochastic/sampling/alias_table.hpp"
#include "methods/stochastic/sampling/rows_at_hand.hpp"

namespace shardfit {

/// A drawn row, with all that a step needs to know about it.
struct Sample {
  Row row;
  double target = 0;
  double offset = 0;
  double share = 0;   ///< Its part of the pool's weight: 1/n without weights.
  double weight = 0;  ///< Its share over its probability, which makes an estimate unbiased.
  Index slot = 0;     ///< Its number in the pool.
  const double* anchor = nullptr;  ///< Its K loss derivatives at the snapshot.
};

/// A row's probability is proportional to its weight, times:
enum class Sampling {
  uniform,     ///< 1
  importance,  ///< its smoothness constant
  curvature,   ///< |x|^2 (h + mean(h) / 2), with h the loss's second derivative at the snapshot
  cyclic,      ///< No chance: the rows in turn.
  grouped,     ///< Whatever their weights, fixed groups of rows have equal chances.
};

/// A probability for each row of a pool. The pool is the rows at hand in the local mode. In the
/// root mode it is all ranks' rows, and only rank 0 draws.
class RowSampler {
 public:
  /// Collective. `for_table` raises rare rows to half the mean probability, since a table of
  /// gradients converges no faster than its entries are renewed.
  RowSampler(const SolverContext& context, Sampling sampling, bool for_table);

  /// Collective. Brings the probabilities up to date with a snapshot, if they depend on it.
  void follow(const Point& snapshot);
  /// Collective. Sets them from a smoothness constant for each of this rank's rows.
  void use_constants(const Vector& own_constants);

  [[nodiscard]] Inner inner() const { return inner_; }
  [[nodiscard]] Index pool_size() const { return pool_size_; }
  /// The pool's part of all pools' rows, and of their weight.
  [[nodiscard]] double pool_fraction() const { return pool_fraction_; }
  [[nodiscard]] double pool_share() const { return pool_share_; }
  /// The largest smoothness constant of a row's loss times its Sample::weight.
  [[nodiscard]] double smoothness() const { return smoothness_; }

  /// The slot that a random word picks.
  [[nodiscard]] Index draw(std::uint64_t word) const;
  [[nodiscard]] Sampling sampling() const { return sampling_; }
  [[nodiscard]] bool has_equal_chances() const { return equal_chances_; }
  [[nodiscard]] const RowsAtHand& at_hand() const { return at_hand_; }

  /// One of the rows at hand. `derivatives` may be empty.
  [[nodiscard]] Sample describe(Index row, const Vector& derivatives) const {
    return {at_hand_.row(row),
            at_hand_.target(row),
            at_hand_.offset(row),
            at_hand_.share(row) * inverse_pool_share_,
            weights_.size() > 0 ? weights_[row] : 1,
            row,
            derivatives.size() > 0 ? derivatives.data() + row * objective_.outputs() : nullptr};
  }

  /// Starts loading what `describe` will read, if the row is at hand.
  void prefetch_description(Index row) const {
    if (row >= at_hand_.count()) return;
    at_hand_.prefetch(row);
    if (weights_.size() > 0) prefetch_line(weights_.data() + row);
  }

 private:
  [[nodiscard]] double pool_sum(double value) const;
  [[nodiscard]] Vector masses(const Vector& constants) const;

  const Objective& objective_;
  RowsAtHand at_hand_;
  Inner inner_;
  Sampling sampling_;
  bool for_table_;
  bool equal_chances_;
  Index pool_size_;
  double pool_fraction_ = 1;
  double pool_share_ = 1;
  double inverse_pool_share_ = 1;
  bool ready_ = false;
  double smoothness_ = 0;
  Vector norms_;
  Vector weights_;  ///< Empty for all ones.
  AliasTable table_;
};

}  // namespace shardfit
