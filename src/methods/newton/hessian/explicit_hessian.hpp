#pragma once

#include "methods/newton/hessian/coordinates.hpp"
#include "methods/newton/hessian/lasso_subproblem.hpp"
#include "methods/newton/hessian/row_sampler.hpp"

namespace shardfit::newton {

/// The Hessian on a working set as a matrix, from sampled rows. Rank 0 holds it.
/// All calls but `learn` are collective.
class ExplicitHessian {
 public:
  explicit ExplicitHessian(const Objective& objective) : objective_(objective) {}

  /// `blind` says that the sample took no account of the rows' norms.
  void build(const Curvature& curvature, const Coordinates& coordinates, const RowSample& sample,
             bool precise, bool blind);
  /// A BFGS update, which corrects the sample's error along a step.
  void learn(const Vector& step, const Vector& gradient_change);
  void solve(double accuracy, LassoSubproblem& problem) const;
  void state(Archive& archive);

 private:
  const Objective& objective_;
  Matrix matrix_;
};

}  // namespace shardfit::newton
