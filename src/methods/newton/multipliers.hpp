#pragma once

#include "methods/newton/continuation.hpp"
#include "objective/linear_pieces.hpp"

namespace shardfit::newton {

/// The method of multipliers (Rockafellar 1976) around the driver, for a loss of linear pieces: the
/// maximum of a (z - y) over a range of slopes a. A round solves the smooth problem whose
/// derivative is
///
///   a = clip(multiplier + (z - y) / smoothing),
///
/// which is the smoothed loss with offsets of smoothing x multiplier. Then the multipliers become
/// those derivatives, which are the certificate too, and the smoothing halves. It keeps an iterate
/// of its own. All calls but the getters are collective.
class Multipliers {
 public:
  Multipliers(const SolverContext& context, Choices choices);

  [[nodiscard]] const Driver& driver() const { return driver_; }
  [[nodiscard]] const ProgressMonitor& progress() const { return progress_; }
  [[nodiscard]] bool has_begun() const { return smoothing_ > 0; }

  /// Works for about `seconds`, and moves the point to its iterate if that is better.
  void epoch(Point& point, double seconds);
  [[nodiscard]] std::optional<double> gap(const Point& point, double goal) const;
  void follow_penalty();
  void state(Archive& archive);

 private:
  [[nodiscard]] Eigen::Map<const Vector> targets() const {
    return as_vector(sharp_.data().targets);
  }
  [[nodiscard]] double aim() const;
  [[nodiscard]] double spread_of(const Vector& residuals) const;
  void pose();
  void next_round();
  double step();
  void review(double left);

  const Objective& sharp_;
  double tolerance_;
  double negligible_loss_;
  double target_spread_;
  Vector multipliers_;
  Vector shifts_;  ///< Of the margins, from the given problem to the smooth one.
  Vector offsets_;
  losses::LinearPieces loss_;
  Objective smooth_;
  Continuation driver_;
  ProgressMonitor progress_;
  Point inner_;

  double smoothing_ = 0;  ///< Zero before the first round.
  double spread_ = 0;     ///< The rows' mean distance from their kinks.
  double accuracy_;
  double mismatch_ = 1;      ///< The loss's term of the gap, relative to F.
  double relative_gap_ = 1;  ///< An estimate.
  double sharp_value_ = 0;   ///< F at the iterate.
  double last_decrease_ = 0;
  double passes_before_ = 0;  ///< Under earlier penalties.
  Index steps_ = 0;           ///< In this round.
  bool round_is_over_ = false;
  bool lowered_ = false;  ///< Whether this epoch has gained within a round.
};

}  // namespace shardfit::newton
