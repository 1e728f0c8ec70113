#pragma once

#include <span>

#include "kernels/prefetch.hpp"
#include "methods/stochastic/sampling/alias_table.hpp"
#include "objective/objective.hpp"
#include "shardfit/options.hpp"

namespace shardfit {

/// A drawn row, with all that a step needs to know about it.
struct Sample {
  Row row;
  double target = 0;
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
};

/// A probability for each row of a pool. The pool is this rank's rows in the local mode. In the
/// root mode it is all ranks' rows, and only rank 0 draws.
class RowSampler {
 public:
  /// Collective. `for_table` raises rare rows to half the mean probability, since a table of
  /// gradients converges no faster than its entries are renewed.
  RowSampler(const Objective& objective, Inner inner, Sampling sampling, bool for_table);

  /// Collective. Brings the probabilities up to date with a snapshot, if they depend on it.
  void follow(const Point& snapshot);
  /// Collective. Sets them from a smoothness constant for each of this rank's rows.
  void use_constants(const Vector& constants);

  [[nodiscard]] Inner inner() const { return inner_; }
  [[nodiscard]] Index pool_size() const { return pool_size_; }
  /// The pool's part of all rows' weight.
  [[nodiscard]] double pool_share() const { return pool_share_; }
  /// The largest smoothness constant of a row's loss times its Sample::weight.
  [[nodiscard]] double smoothness() const { return smoothness_; }

  /// The slot that a random word picks.
  [[nodiscard]] Index draw(std::uint64_t word) const;
  [[nodiscard]] bool is_cyclic() const { return sampling_ == Sampling::cyclic; }

  /// One of this rank's rows. `derivatives` may be empty.
  [[nodiscard]] Sample describe(Index row, const Vector& derivatives) const {
    return {row_of(objective_.rows(), row),
            objective_.target(row),
            objective_.share(row) * inverse_pool_share_,
            weights_.size() > 0 ? weights_[row] : 1,
            row,
            derivatives.size() > 0 ? derivatives.data() + row * objective_.outputs() : nullptr};
  }

  /// Starts loading what `describe` will read.
  void prefetch_description(Index row) const {
    if (objective_.rows().is_sparse()) prefetch_line(objective_.rows().offsets + row);
    prefetch_line(objective_.data().targets.data() + row);
    if (weights_.size() > 0) prefetch_line(weights_.data() + row);
  }

 private:
  [[nodiscard]] double pool_sum(double value) const;
  [[nodiscard]] Vector masses(const Vector& constants) const;

  const Objective& objective_;
  Inner inner_;
  Sampling sampling_;
  bool for_table_;
  bool equal_chances_;
  Index pool_size_;
  double pool_share_ = 1;
  double inverse_pool_share_ = 1;
  bool ready_ = false;
  double smoothness_ = 0;
  Vector norms_;
  Vector weights_;  ///< Empty for all ones.
  AliasTable table_;
};

}  // namespace shardfit
