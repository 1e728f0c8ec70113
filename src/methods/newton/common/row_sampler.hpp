#pragma once

#include <vector>

#include "data/random.hpp"
#include "design/gram.hpp"
#include "methods/newton/common/curvature.hpp"

namespace shardfit::newton {

/// Draws the rows that matter most to the Hessian: with probability in proportion to
/// curvature x the squared norm of the standardized row. Uniform draws miss rare columns and
/// heavy tails.
class RowSampler {
 public:
  RowSampler(const Objective& objective, std::uint64_t seed);

  [[nodiscard]] bool has_norms() const { return has_norms_; }
  /// Takes a pass. Until then all norms count as equal.
  void measure_norms();
  void state(Archive& archive);

  /// Collective: about `wanted` rows over all ranks, for one output or for all; every row if there
  /// are no more than that. Each `draw_number` gives an independent sample.
  [[nodiscard]] RowSample draw(const Curvature& curvature, Index output, Index wanted,
                               std::uint64_t draw_number) const;

 private:
  [[nodiscard]] Eigen::VectorXf importance(const Curvature& curvature, Index output) const;

  const Objective& objective_;
  Random random_;
  bool has_norms_ = false;
  double l2_ = 0;  ///< When they were measured.
  Eigen::VectorXf norms_;
};

}  // namespace shardfit::newton
