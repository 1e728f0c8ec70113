#pragma once

#include <memory>

#include "methods/newton/hessian/hessian.hpp"

namespace shardfit::newton {

/// An approximation M of the Hessian of F.
class Preconditioner {
 public:
  virtual ~Preconditioner() = default;

  /// Collective: v = M^-1 v, where each rank gives and gets only its share of v's entries.
  virtual void solve(Vector& v) const = 0;
};

/// Removes what softmax's classes have in common. That changes no probability, and without l1 the
/// optimum has no such part.
inline void centre_over_classes(const Objective& objective, Vector& v) {
  if (objective.outputs() == 1) return;
  Eigen::Map<Matrix> by_class(v.data(), objective.stride(), objective.outputs());
  by_class.colwise() -= Vector(by_class.rowwise().mean());
}

/// Cholesky factors of the Hessian's blocks. Collective. It turns to double if float will not do,
/// and returns null if double will not either.
std::unique_ptr<Preconditioner> make_factor(const Workspace& workspace, Hessian& hessian);

/// l2 plus the Hessian of fewer rows than columns, for one output. Collective. Null if those rows
/// cannot stand for the rest; a pilot finds that out at a small part of the cost.
std::unique_ptr<Preconditioner> make_sketch(const Workspace& workspace, std::uint64_t draw_number,
                                            bool by_norms, bool with_pilot);

/// The Hessian's diagonal for centred columns. Collective. It takes a pass, unless `uniform` says
/// that all rows have the same curvature.
std::unique_ptr<Preconditioner> make_diagonal(const Objective& objective,
                                              const Curvature& curvature, bool uniform);

}  // namespace shardfit::newton
