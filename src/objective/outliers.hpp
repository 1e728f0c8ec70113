#pragma once

#include "data/archive.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// Far from the fit, the huber and quantile losses are straight lines. How far a target lies out
/// there adds a constant to F and leaves the optimum where it is, but a tolerance relative to F,
/// and F's own rounding, would then hide the other rows. So where a few targets dominate F, the
/// problem is solved with those drawn in, and its F and gap are then restated for the true targets.
/// All calls but the getters are collective.
class Outliers {
 public:
  /// Refers to `given`, which must outlive it.
  explicit Outliers(const Objective& given);
  Outliers(const Outliers&) = delete;
  Outliers& operator=(const Outliers&) = delete;

  /// The given objective with the targets to solve for. It refers to this object.
  [[nodiscard]] Objective drawn_in() const;
  [[nodiscard]] bool any() const { return reach_ > 0; }

  /// What the outliers add to F while every margin is far from them.
  [[nodiscard]] double constant() const;
  /// How the given problem differs at some margins.
  struct Difference {
    double constant = 0;
    double shortfall = 0;   ///< What is taken back from the constant where a margin is not far.
    double gap_factor = 1;  ///< The given problem's gap is at most this multiple; may be infinite.
  };
  [[nodiscard]] Difference difference(const Vector& margins) const;

  /// Moves the targets back out, toward their true values, if the model has come near to one. True
  /// if it has.
  bool release(const Vector& margins);
  void state(Archive& archive);

 private:
  /// Of a row's target or margin from where most targets lie.
  [[nodiscard]] double deviation(Index row, double value) const {
    return value - given_.offset(row) - centre_;
  }
  [[nodiscard]] bool is_drawn_in(Index row) const { return targets_[row] != given_.target(row); }
  [[nodiscard]] bool is_near(Index row, double margin) const;
  [[nodiscard]] double constant_of(Index row) const;
  /// Sets `centre_`, and returns the typical distance from it.
  double locate_targets();

  const Objective& given_;
  double centre_ = 0;
  double corner_ = 0;  ///< The residual beyond which the loss is straight.
  double reach_ = 0;   ///< Targets further from the centre are outliers. Zero if none matter.
  Vector targets_;
};

}  // namespace shardfit
