#pragma once

#include <functional>

#include "kernels/blas.hpp"
#include "methods/newton/common/workspace.hpp"
#include "methods/newton/hessian/coordinates.hpp"
#include "methods/newton/hessian/step_history.hpp"

namespace shardfit::newton {

/// The Hessian of the mean loss and the l2 term, in some of the parameters. It comes from a sample
/// of the rows, or where that costs little more from all of them. With one output the latter is
/// kept, and then follows the point by the few rows whose curvature changes. All calls but the
/// getters are collective.
class Hessian {
 public:
  Hessian(Workspace& workspace, int effort) : workspace_(workspace), effort_(effort) {}

  /// Moves to the point. `parameters` lists places in Point::w, rising.
  void take(const Point& point, std::vector<Index> parameters, const Shape& shape,
            const StepHistory& history);
  /// Whether `take` would now be worth its cost.
  [[nodiscard]] bool is_due(const Point& point, const StepHistory& history) const;

  [[nodiscard]] const std::vector<Index>& parameters() const { return parameters_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] bool is_taken() const { return !blocks_.empty(); }
  [[nodiscard]] bool is_kept() const { return kept_.size() > 0; }
  [[nodiscard]] Index blocks() const { return shape_.blocks; }
  [[nodiscard]] const Coordinates& coordinates(Index block = 0) const { return blocks_[block]; }
  [[nodiscard]] bool is_exact() const { return recipe_.rows >= workspace_.objective.total_rows(); }
  [[nodiscard]] bool is_precise() const { return recipe_.precise; }
  void make_precise() { recipe_.precise = true; }
  /// Which rows it comes from, in words.
  [[nodiscard]] std::string source() const;

  /// A block's lower triangle, on rank `owner` or, if that is negative, on all.
  template <class T>
  [[nodiscard]] blas::MatrixOf<T> matrix(Index block, int owner);

  /// Turns a gradient of the mean loss into the Newton step that it calls for, on all ranks.
  using Solve = std::function<Vector(const Vector& gradient)>;
  /// A certified gap, from moving the dual values of the Hessian's own rows along a Newton step.
  /// That cancels the gradient, so the gap is a multiple of the Newton decrement whatever the
  /// columns' scales. For one block. It stops refining the step once `goal` is in reach.
  [[nodiscard]] double shifted_gap(const Point& point, double goal, bool thorough,
                                   const Solve& solve) const;
  /// The sample's rows, each standing for itself alone. Weighted to stand for others, the few rows
  /// of a rare column would be shifted out of the dual's domain.
  [[nodiscard]] Hessian of_its_rows_alone() const;
  /// Whether a shift is likely to meet `goal` sooner than the plain gap would.
  [[nodiscard]] bool shift_pays(double decrement, double estimate, double goal) const;

  void state(Archive& archive);

 private:
  /// The rows that an exact Hessian would have to add, over all ranks, for these curvatures.
  struct Census {
    Index curved = 0;
    Index changed = 0;  ///< Against the kept matrix; all that are curved if there is none.
  };
  [[nodiscard]] Census count(const Vector& values, bool against_kept) const;
  void update(Vector values);
  void make_coordinates();
  [[nodiscard]] RowSample draw(Index block) const;
  template <class T>
  void add(Index block, const RowSample& rows, blas::MatrixOf<T>& sums) const;
  void add_to_kept(const RowSample& terms);

  Workspace& workspace_;
  int effort_;
  int boost_ = 0;  ///< Levels of effort added to the sample, since steps were cut short.
  Shape shape_;
  Recipe recipe_;
  std::vector<Index> parameters_;
  std::vector<Coordinates> blocks_;
  RowSample sample_;  ///< Of the block last made.
  Index taken_at_ = 0;
  std::uint64_t draw_number_ = 0;
  bool keeps_sample_ = false;
  Matrix kept_;   ///< Without l2; empty unless it is kept.
  Vector peaks_;  ///< Its largest diagonal so far, which sets its rounding error.
};

/// Removes what softmax's classes have in common. That changes no probability, and without l1 the
/// optimum has no such component.
inline void centre_over_classes(const Objective& objective, Vector& v) {
  if (objective.outputs() == 1) return;
  Eigen::Map<Matrix> by_class(v.data(), objective.stride(), objective.outputs());
  by_class.colwise() -= Vector(by_class.rowwise().mean());
}

/// The error of a matrix's entry, in units of its last digit.
constexpr double kEntryError = 16;

}  // namespace shardfit::newton
