#pragma once

#include <vector>

#include "data/random.hpp"
#include "methods/newton/hessian/curvature.hpp"
#include "objective/gram.hpp"

namespace shardfit::newton {

/// How much each of this rank's rows matters.
struct Importance {
  Eigen::VectorXf values;
  double total = 0;  ///< Over all ranks.
};

/// Draws the rows that matter most to the Hessian: with probability in proportion to
/// curvature x the squared norm of the standardized row. Uniform draws miss rare columns and
/// heavy tails.
class RowSampler {
 public:
  RowSampler(const Objective& objective, std::uint64_t seed);

  [[nodiscard]] bool has_norms() const { return has_norms_; }
  /// A visitor that lets a pass measure the rows' norms on its way; empty once that is done.
  /// Until then all norms count as equal.
  [[nodiscard]] Objective::BlockVisitor norm_visitor();
  /// Measures them by a pass of its own.
  void measure_norms();
  void state(Archive& archive);

  /// Collective: the importance to one output, or to all. `by_norms` needs `has_norms`.
  [[nodiscard]] Importance importance(const Curvature& curvature, Index output,
                                      bool by_norms) const;

  /// About `wanted` rows over all ranks; every row if there are no more than that.
  /// Each `draw_number` gives an independent sample.
  [[nodiscard]] RowSample draw(const Importance& importance, Index wanted,
                               std::uint64_t draw_number) const;

 private:
  void prepare();
  void measure_block(Index first, Index count);

  const Objective& objective_;
  Random random_;
  bool has_norms_ = false;
  double l2_ = 0;  ///< When they were measured.
  Eigen::VectorXf norms_;
  Vector centres_;
  Vector scales_;
};

}  // namespace shardfit::newton
