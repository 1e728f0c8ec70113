#pragma once

#include <span>

#include "data/vector.hpp"

namespace shardfit {

/// One rank's terms f_i of F(x) = mean_i f_i(x). It never communicates.
class LocalSum {
 public:
  virtual ~LocalSum() = default;

  [[nodiscard]] virtual Index rows() const = 0;
  [[nodiscard]] virtual Index dimension() const = 0;
  /// Each row's own smoothness constant, or on all ranks none.
  [[nodiscard]] virtual std::span<const double> row_smoothness() const { return {}; }

  /// Returns the sum of f_i(x) over a batch that is not empty. Unless `gradient` is null, adds
  /// `factor` times the sum of their gradients to it.
  virtual double add(const Vector& x, std::span<const Index> batch, double factor,
                     double* gradient) = 0;
};

/// What a method's defaults are taken from. The same on every rank.
struct SumProfile {
  enum class Kind {
    convex,
    general,
    net,  ///< Passes are few and dear, and the gradient stays far from zero.
  };
  Kind kind = Kind::general;
  double smoothness = 0;  ///< L, of the least smooth row; 0 if it has to be estimated.
  double alignment = 1;   ///< F's own smoothness constant over L.
  Index least_batch = 1;  ///< Fewer rows cost less than the step's work on all of x.

  [[nodiscard]] bool is_net() const { return kind == Kind::net; }
};

}  // namespace shardfit
