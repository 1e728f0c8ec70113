#pragma once

#include "methods/newton/hessian/preconditioner.hpp"

namespace shardfit::newton {

/// For far more columns than rows. The Hessian is D + X' W X, with D the l2 term and W the rows'
/// curvatures, so by Woodbury's identity its inverse needs only a rows x rows matrix:
///
///   D^-1 - D^-1 X' (W^-1 + X D^-1 X')^-1 X D^-1
class RowSpace {
 public:
  /// Collective. Computes X D^-1 X', which all later preconditioners share.
  RowSpace(const Objective& objective, double padding, std::function<void()> poll);

  /// D gets this part of each column's variance, or the subtraction above would cancel every
  /// digit. It follows the curvature down in coarse steps, for as long as it outweighs l2.
  static double padding_for(const Objective& objective, const Curvature& curvature);
  [[nodiscard]] double padding() const { return padding_; }

  /// Collective. It refers to this object, and takes two passes for each solve. Null if rounding
  /// defeats the factorization.
  [[nodiscard]] std::unique_ptr<Preconditioner> factor(const Curvature& curvature) const;

 private:
  class Factored;

  /// This rank's rows of X D^-1/2 on the given columns, row after row.
  [[nodiscard]] std::vector<std::byte> scaled_block(Range columns) const;
  /// v = D^-1 v, for centred columns.
  void divide(Vector& v) const;

  const Objective& objective_;
  std::function<void()> poll_;
  double padding_;
  Vector centres_;
  Vector inverses_;  ///< Of D, with the intercept's last.
  Matrix gram_;
};

}  // namespace shardfit::newton
