#pragma once

#include "data/shard.hpp"
#include "methods/newton/hessian/coordinates.hpp"
#include "methods/newton/hessian/lasso_subproblem.hpp"

namespace shardfit::newton {

/// The Hessian on a working set too large for a matrix, applied by passes over a compact copy of
/// the set's columns.
class ImplicitHessian {
 public:
  explicit ImplicitHessian(const Objective& objective) : objective_(objective) {}

  /// Collective. Solves the subproblem by conjugate gradients on its nonzeros, until the residual
  /// has fallen by the factor `accuracy` or about `most_products` are spent. Returns the work in
  /// passes over the whole data.
  double solve(const Curvature& curvature, const Coordinates& coordinates, double accuracy,
               int most_products, LassoSubproblem& problem);

 private:
  /// The Hessian is roughly diag(bends) + tilt tilt'. The second term stands for the columns'
  /// means, where no intercept has taken them out.
  struct Outline {
    Vector bends;
    Vector tilt;
  };

  /// Sets `rows_`, and returns the coordinates with their columns numbered as there.
  Coordinates restrict_rows(const Coordinates& coordinates);
  [[nodiscard]] Outline outline(const Curvature& curvature, const Coordinates& compact) const;
  [[nodiscard]] Vector multiply(const Curvature& curvature, const Coordinates& compact,
                                const Vector& step);

  const Objective& objective_;
  Shard copy_;
  Rows rows_;
  int products_ = 0;
};

}  // namespace shardfit::newton
