#pragma once

#include <functional>
#include <memory>

#include "methods/newton/hessian/row_sampler.hpp"

namespace shardfit::newton {

/// An approximation M of the Hessian of F.
class Preconditioner {
 public:
  virtual ~Preconditioner() = default;

  /// Collective: v = M^-1 v, where each rank gives and gets only its share of v's entries.
  virtual void solve(Vector& v) const = 0;
};

enum class Kind { diagonal, factor, row_space, sketch };

struct Plan {
  Kind kind = Kind::diagonal;
  Index sample_rows = 0;
  bool coupled = false;  ///< One matrix for all of softmax's classes, rather than one each.
  bool precise = false;  ///< In double rather than float.
  std::uint64_t draw_number = 0;

  bool operator==(const Plan&) const = default;
};

/// Removes what softmax's classes have in common. That changes no probability, and without l1 the
/// optimum has no such part.
inline void centre_over_classes(const Objective& objective, Vector& v) {
  if (objective.outputs() == 1) return;
  Eigen::Map<Matrix> by_class(v.data(), objective.stride(), objective.outputs());
  by_class.colwise() -= Vector(by_class.rowwise().mean());
}

/// The rows that a factor is made from.
struct FactorRows {
  std::function<const RowSample&(Index block)> of_block;
  bool blind = false;  ///< Whether they may have missed rare columns.
};

/// Cholesky factors of a sampled Hessian. Collective. Sets `plan.precise` if float will not do,
/// and returns null if double will not either.
std::unique_ptr<Preconditioner> make_factor(const Objective& objective, const Curvature& curvature,
                                            const FactorRows& rows, Plan& plan);

/// l2 plus the Hessian of fewer rows than columns, for one output. Collective. Null if those rows
/// cannot stand for the rest; a pilot finds that out at a small part of the cost.
std::unique_ptr<Preconditioner> make_sketch(const Objective& objective, const Curvature& curvature,
                                            const RowSampler& sampler, const Importance& importance,
                                            const Plan& plan, bool with_pilot);

/// The Hessian's diagonal for centred columns. Collective. It takes a pass, unless `uniform` says
/// that all rows have the same curvature.
std::unique_ptr<Preconditioner> make_diagonal(const Objective& objective,
                                              const Curvature& curvature, bool uniform);

}  // namespace shardfit::newton
