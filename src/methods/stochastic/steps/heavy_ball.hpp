#pragma once

#include <vector>

#include "methods/stochastic/steps/layout.hpp"

namespace shardfit {

/// A dying move is dropped below this size, before it becomes subnormal, and slow.
inline constexpr double kDeadMove = 1e-150;

/// One output's parameters under proximal steps with momentum,
///
///   x_k = prox(x_{k-1} - step v) + momentum (xhat_k - xhat_{k-1}),   xhat_k = x_{k-1},
///
/// along v = drift + one row, at the cost of that row's stored entries.
class HeavyBallIterate {
 public:
  /// Starts at rest. `steps` is at least the number that it will take.
  HeavyBallIterate(const Objective& objective, const Vector& x, const Vector& drift, double step,
                   double momentum, Index steps);

  [[nodiscard]] double margin(const Row& row);
  /// After `margin` of the same row: a step along drift + once (x, 1). Then the drift gains
  /// lasting (x, 1).
  void advance(const Row& row, double once, double lasting);
  /// Makes the last step one with xhat_k = theta x_{k-1}.
  void scale_last_start(double theta);

  [[nodiscard]] Vector point() { return read(&Entry::value); }
  [[nodiscard]] Vector last_start() { return read(&Entry::previous); }
  [[nodiscard]] Vector drift() { return read(&Entry::drift); }
  /// Of xhat_1 to xhat_k.
  [[nodiscard]] Vector sum() { return read(&Entry::sum); }

 private:
  struct Entry {
    double value = 0;
    double previous = 0;
    double drift = 0;
    double sum = 0;
    Index time = 0;
  };

  /// Any number of steps of x_k = (shrink + momentum) x_{k-1} - momentum x_{k-2} + push at once.
  class Recurrence {
   public:
    Recurrence(double shrink, double momentum, Index most_steps);
    [[nodiscard]] Entry after(Entry entry, double push, Index steps) const;

   private:
    /// The response h_k to a unit x_0, its running sum, and the running sum of that.
    struct Response {
      double single = 0;
      double summed = 0;
      double twice_summed = 0;
    };
    double momentum_;
    std::vector<Response> responses_;  ///< From k = -2.
  };

  /// A column's prox is shrink soft(x, threshold).
  struct Prox {
    double shrink = 1;
    double threshold = 0;
  };

  [[nodiscard]] Prox prox_of(Index column) const;
  void step(Entry& entry, Prox prox, double slope) const;
  void catch_up(Entry& entry, Index column) const;
  /// Takes several of the missed steps under l1, if it can tell that they are all alike.
  bool leap(Entry& entry) const;
  void catch_up_all();
  Vector read(double Entry::*part);

  Layout layout_;
  Penalty penalty_;
  double step_;
  double momentum_;
  Prox usual_;
  Index longest_lag_;
  Recurrence sliding_;  ///< Where the prox is affine.
  Recurrence held_;     ///< Where it gives zero.
  double coasting_;  ///< How many times its last move a sliding coefficient can go before a turn.
  std::vector<Entry> entries_;
  Index now_ = 0;
  Index all_caught_up_ = 0;  ///< When they last were.
};

}  // namespace shardfit
