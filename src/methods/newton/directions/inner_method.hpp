#pragma once

#include <memory>
#include <optional>
#include <string>

#include "methods/newton/directions/working_set.hpp"

namespace shardfit::newton {

/// What is known of a direction.
struct Proposal {
  enum class Length {
    unknown,      ///< It is searched for.
    at_most_one,  ///< Likewise, but the unit step is preferred, and none longer is tried.
    one,          ///< The unit step is tried before any search.
  };
  Length length = Length::unknown;
  /// For a solve that makes progress of its own, whether or not F falls: its gap, relative to F.
  std::optional<double> own_gap{};
};

/// One way to solve the subproblem of a Newton step. All calls but `describe` are collective.
class InnerMethod {
 public:
  virtual ~InnerMethod() = default;

  [[nodiscard]] virtual std::string describe() const = 0;

  /// Sets `direction` on all ranks, in about `seconds` at most. Without l1 or bounds the working
  /// set is empty, and all parameters move. Null if the method fails. With `afresh`, the last
  /// direction gave no step, and nothing from earlier points is to be trusted.
  virtual std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double seconds,
                                          bool afresh, Vector& direction) = 0;
  /// The point has moved by `t` times the direction, and F has fallen by about `decrease`.
  virtual void learn(const Point& /*point*/, const Vector& /*direction*/, double /*t*/,
                     double /*decrease*/) {}
  /// As Solver::own_gap. With `thorough`, F has stopped falling, and no effort is too much.
  [[nodiscard]] virtual std::optional<double> gap(const Point& /*point*/, double /*estimate*/,
                                                  double /*goal*/, bool /*thorough*/) const {
    return std::nullopt;
  }
  virtual void follow_penalty() {}
  virtual void state(Archive& archive) = 0;
};

/// What the Selector knows of an inner method. Its file defines one.
struct InnerMethodEntry {
  std::string_view name;
  /// Whether it can solve such a problem at all.
  bool (*applies)(const Objective& objective);
  /// The nominal seconds of a whole fit; kNever if it has no room, or no such level of effort.
  double (*cost)(const Workspace& workspace, const Shape& shape, int effort);
  std::unique_ptr<InnerMethod> (*make)(Workspace& workspace, int effort);
  bool has_efforts = false;
  /// Whether it factors the whole Hessian, so that bad conditioning does not slow it.
  bool is_direct = false;
};

extern const InnerMethodEntry kDiagonal, kClassFactors, kFactor, kRowFactor, kDualDescent,
    kMatrixLasso, kColumnDescent, kProjectedGradients, kExact;

inline constexpr std::array kInnerMethods{&kDiagonal,      &kClassFactors,       &kFactor,
                                          &kRowFactor,     &kDualDescent,        &kMatrixLasso,
                                          &kColumnDescent, &kProjectedGradients, &kExact};

template <class Method>
std::unique_ptr<InnerMethod> make_method(Workspace& workspace, int effort) {
  if constexpr (std::is_constructible_v<Method, Workspace&, int>) {
    return std::make_unique<Method>(workspace, effort);
  } else {
    return std::make_unique<Method>(workspace);
  }
}

inline bool is_smooth(const Objective& objective) {
  return objective.penalty().is_smooth() && !objective.loss().traits().linear_pieces;
}
/// Whether only the penalty has kinks or bounds.
inline bool is_composite(const Objective& objective) {
  return !objective.penalty().is_smooth() && !objective.loss().traits().linear_pieces;
}

/// Levenberg's damping, as a fraction of a typical curvature.
struct Damping {
  double value = 1e-4;

  /// After a step of `t` times the direction.
  void adapt(double t) {
    constexpr double kChange = 4;
    value = std::clamp(value * (t < kShortStep ? kChange / std::sqrt(t) : 1 / kChange), kValueNoise,
                       1.0);
  }
};

}  // namespace shardfit::newton
