#pragma once

#include "data/archive.hpp"
#include "methods/newton/common/choices.hpp"
#include "objective/objective.hpp"

namespace shardfit::newton {

/// The rows' second derivatives at one point, from which Hessians are built.
class Curvature {
 public:
  static constexpr Index kAllOutputs = -1;

  Curvature(const Objective& objective, const Choices& choices)
      : objective_(objective),
        smooths_(choices.has(Device::kink_smoothing)),
        has_surrogate_(choices.has(Device::surrogate_curvature)) {}

  /// Collective: what `set` takes for a point. With one output that is each row's curvature, with
  /// a surrogate where a kink hides it, which fades with the solver's `age` in steps.
  [[nodiscard]] Vector values_at(const Point& point, Index age) const;
  /// Collective.
  void set(Vector values);
  [[nodiscard]] const Vector& values() const { return values_; }
  /// Collective. With a kink, call after each step, which was `t` times the direction.
  void note_step(const Vector& margin_changes, double t);
  /// Collective: the relative change, in the 1-norm, from here to the point's curvature.
  [[nodiscard]] double drift_to(const Point& point) const;
  void state(Archive& archive);

  /// A row's second derivative in one output, or the sum of those in all.
  [[nodiscard]] double at(Index row, Index output) const {
    if (objective_.outputs() > 1) return class_curvature(row, output);
    return values_.size() > 0 ? values_[row] : 1;
  }
  /// Multiplies a row's K changes by its second derivative.
  void apply(Index row, double* changes) const;
  /// For softmax, whose second derivative is diag(p) - p p'.
  [[nodiscard]] double probability(Index row, Index output) const;
  /// The weighted mean of `at` over all ranks' rows. Positive.
  [[nodiscard]] double mean(Index output) const {
    return output == kAllOutputs ? means_.sum() : means_[output];
  }

  /// For each column, weighted by share and curvature: its mean, and its sum of squares about that.
  struct ColumnMoments {
    Vector centres;
    Vector squares;
  };
  /// Collective. It takes a pass if `weighted`, and otherwise counts all curvatures as their mean.
  [[nodiscard]] ColumnMoments column_moments(Index output, bool weighted) const;

 private:
  [[nodiscard]] double class_curvature(Index row, Index output) const;
  void smooth_kinks(const Point& point, Vector& values) const;

  const Objective& objective_;
  bool smooths_;
  bool has_surrogate_;
  Vector values_;  ///< Empty for a quadratic loss, and the first derivatives for softmax.
  Vector means_;
  double reach_ = 0;  ///< About how far a step moves a margin, once a kink has cut one short.
};

}  // namespace shardfit::newton
