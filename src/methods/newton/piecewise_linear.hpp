#pragma once

#include "methods/newton/multipliers.hpp"

namespace shardfit::newton {

/// For `hinge` and `quantile`. Of the driver's own methods only dual descent can take such a loss.
/// It and the method of multipliers take turns, each going on from where it was, so that the wrong
/// one wastes only a few times the right one's work.
class PiecewiseLinear final : public Driver {
 public:
  PiecewiseLinear(const SolverContext& context, const Choices& choices)
      : Driver(context, choices), rounds_(context, choices) {}

  [[nodiscard]] std::string detail() const override;
  [[nodiscard]] EpochReport last_epoch() const override;
  [[nodiscard]] bool is_gaining() const override {
    return in_rounds_ ? rounds_.progress().is_gaining() : Driver::is_gaining();
  }
  [[nodiscard]] bool has_method() const override {
    return Driver::has_method() || rounds_.driver().has_method();
  }

  EpochOutcome epoch(Point& point) override;
  [[nodiscard]] std::optional<double> own_gap(const Point& point, double estimate,
                                              double goal) const override {
    return in_rounds_ ? rounds_.gap(point, goal) : Driver::own_gap(point, estimate, goal);
  }
  void follow_penalty() override;
  void state(Archive& archive) override;

 private:
  [[nodiscard]] double rounds_cost() const;

  Multipliers rounds_;
  bool in_rounds_ = false;
  const char* reason_ = "";
  /// The time that dual descent and the rounds have had under this penalty; kNever once one fails.
  Vector spent_ = Vector::Zero(2);
};

}  // namespace shardfit::newton
