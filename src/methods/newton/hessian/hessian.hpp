#pragma once

#include <functional>
#include <optional>

#include "kernels/blas.hpp"
#include "methods/newton/hessian/coordinates.hpp"
#include "methods/newton/hessian/workspace.hpp"

namespace shardfit::newton {

/// How the last step went.
struct Pace {
  double fall = 0;     ///< Of F; zero before the first step.
  bool slow = false;   ///< Whether it gained nearly as much as the one before.
  bool cut = false;    ///< Whether it was much shorter than proposed.
  double seconds = 0;  ///< Its work beside the pass and any renewal.

  void note(double t, double new_fall, bool sparse) {
    slow = fall > 0 && new_fall > refresh::kSlowStep * fall;
    cut = t < (sparse ? refresh::kShortStep : refresh::kShortDenseStep);
    fall = new_fall;
  }
  [[nodiscard]] bool is_late(const Point& point) const {
    return fall > 0 && fall < search::kLateFall * point.value;
  }
  /// Whether something made `age` steps ago, at the price of `passes`, should be made again.
  [[nodiscard]] bool outwears(double drift, Index age, double passes) const {
    if (cut && drift > 0 && passes < refresh::kMostUrgentPrice) return true;
    const double harm = std::clamp(drift, slow && drift > 0 ? refresh::kSlowStep : 0, 1.0);
    return harm > refresh::kLeastDrift &&
           static_cast<double>(age) * harm > refresh::kMatrixWait * passes;
  }
  void state(Archive& archive) {
    archive.scalar("fall", fall);
    archive.scalar("slow", slow);
    archive.scalar("cut", cut);
    archive.scalar("step_seconds", seconds);
  }
};

/// The Hessian of the mean loss and the l2 term, in some of the parameters. It comes from a sample
/// of the rows, or where that costs little more from all of them. With one output the latter is
/// kept, and then follows the point by the few rows whose curvature changes. All calls but the
/// getters are collective.
class Hessian {
 public:
  Hessian(Workspace& workspace, int effort) : workspace_(workspace), effort_(effort) {}

  /// Moves to the point. `parameters` lists places in Point::w, rising.
  void take(const Point& point, std::vector<Index> parameters, const Shape& shape,
            const Pace& pace);
  /// Whether `take` would now be worth its price.
  [[nodiscard]] bool is_due(const Point& point, const Pace& pace) const;

  [[nodiscard]] const std::vector<Index>& parameters() const { return parameters_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] bool is_taken() const { return !blocks_.empty(); }
  [[nodiscard]] bool is_kept() const { return held_.size() > 0; }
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
  /// Whether a shift is likely to meet `goal` sooner than more steps would.
  [[nodiscard]] bool shift_pays(double decrement, double estimate, double goal) const;

  void state(Archive& archive);

 private:
  /// The rows that an exact Hessian would have to add, over all ranks, for these curvatures.
  struct Census {
    Index curved = 0;
    Index changed = 0;  ///< Against the kept matrix; all that are curved if there is none.
  };
  [[nodiscard]] Census count(const Vector& values, bool against_held) const;
  void follow(Vector values);
  void place();
  [[nodiscard]] RowSample draw(Index block) const;
  template <class T>
  void add(Index block, const RowSample& rows, blas::MatrixOf<T>& sums) const;
  /// Adds terms to the kept matrix.
  void hold(const RowSample& terms);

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
  bool blind_ = false;  ///< Whether rows were drawn without their norms.
  Matrix held_;         ///< Without l2; empty unless it is kept.
  Vector peaks_;        ///< Its largest diagonal so far, which sets its rounding error.
};

}  // namespace shardfit::newton
