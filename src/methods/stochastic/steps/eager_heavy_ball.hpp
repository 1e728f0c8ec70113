#pragma once

#include "methods/stochastic/steps/heavy_ball.hpp"

namespace shardfit {

/// A HeavyBallIterate whose every step works on whole vectors, which is faster on dense rows.
class EagerHeavyBall {
 public:
  EagerHeavyBall(const Objective& objective, const Vector& x, Vector drift, double step,
                 double momentum)
      : layout_(objective),
        penalty_(objective.penalty()),
        step_(step),
        momentum_(momentum),
        point_(x),
        previous_(x),
        drift_(std::move(drift)),
        sum_(Vector::Zero(x.size())) {}

  [[nodiscard]] double margin(const Row& row) const {
    return kernels::dot(row, point_.data()) + point_[layout_.columns];
  }

  void advance(const Row& row, double once, double lasting) {
    moved_ = point_ - step_ * drift_;
    layout_.add_row(row, -step_, &once, moved_);
    layout_.prox(penalty_, step_, moved_);
    sum_ += point_;
    previous_ = moved_ + momentum_ * (point_ - previous_);
    point_.swap(previous_);
    // Adding a number and taking it away rounds all that is far smaller to zero.
    if (penalty_.l1 > 0) point_ = (point_.array() + kDeadMove) - kDeadMove;
    if (lasting != 0) layout_.add_row(row, 1, &lasting, drift_);
  }

  void scale_last_start(double theta) {
    point_ += momentum_ * (theta - 1) * previous_;
    sum_ += (theta - 1) * previous_;
    previous_ *= theta;
  }

  [[nodiscard]] const Vector& point() const { return point_; }
  [[nodiscard]] const Vector& last_start() const { return previous_; }
  [[nodiscard]] const Vector& drift() const { return drift_; }
  [[nodiscard]] const Vector& sum() const { return sum_; }

 private:
  Layout layout_;
  Penalty penalty_;
  double step_;
  double momentum_;
  Vector point_;
  Vector previous_;
  Vector drift_;
  Vector sum_;
  Vector moved_;
};

}  // namespace shardfit
