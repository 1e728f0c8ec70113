#pragma once

#include <memory>
#include <optional>
#include <string>

#include "methods/newton/effort/ladder.hpp"
#include "methods/newton/hessian/workspace.hpp"
#include "methods/newton/solves/working_set.hpp"

namespace shardfit::newton {

/// What is known of a direction.
struct Proposal {
  enum class Length {
    unknown,        ///< It is searched for.
    at_most_whole,  ///< Likewise, but the whole step is preferred, and none longer is tried.
    whole,          ///< The whole step is tried before any search.
  };
  Length length = Length::unknown;
  /// For a solve that makes progress of its own, whether or not F falls: its gap, relative to F.
  std::optional<double> distance{};
  bool gains = false;  ///< Whether such a solve has made progress that its gap does not show.
};

/// One way to solve the local problem of a Newton step. All calls but `describe` are collective.
class Step {
 public:
  virtual ~Step() = default;

  [[nodiscard]] virtual std::string describe() const = 0;

  /// Sets `direction` on all ranks, with about `allowance` seconds of work at most. Without l1 the
  /// working set is empty, and all parameters move. Null if this kind cannot serve the problem.
  /// With `afresh`, the last direction has failed, and nothing from earlier points is to be
  /// trusted.
  virtual std::optional<Proposal> propose(const Point& point, const WorkingSet& set,
                                          double allowance, bool afresh, Vector& direction) = 0;
  /// The point has moved by `t` times the direction, and F has fallen by about `fall`.
  virtual void learn(const Point& /*point*/, const Vector& /*direction*/, double /*t*/,
                     double /*fall*/) {}
  /// Whether the next pass should measure the rows' norms on its way.
  [[nodiscard]] virtual bool samples_rows() const { return false; }

  /// As Solver::own_gap. With `thorough`, F has stopped falling, and no effort is too much.
  [[nodiscard]] virtual std::optional<double> gap(const Point& /*point*/, double /*estimate*/,
                                                  double /*goal*/, bool /*thorough*/) const {
    return std::nullopt;
  }

  virtual void follow_penalty() {}
  virtual void state(Archive& archive) = 0;
};

/// Levenberg's rule, for a step's model whose last direction was taken `t` times.
inline double next_damping(double damping, double t) {
  const double factor = t < refresh::kShortStep ? descent::kDampingFactor / std::sqrt(t)
                                                : 1 / descent::kDampingFactor;
  return std::clamp(factor * damping, descent::kLeastDamping, 1.0);
}

std::unique_ptr<Step> make_quasi_newton(Workspace& workspace, Rung rung);
std::unique_ptr<Step> make_exact_step(Workspace& workspace);
std::unique_ptr<Step> make_dual_descent(Workspace& workspace);
std::unique_ptr<Step> make_matrix_lasso(Workspace& workspace, int effort);
std::unique_ptr<Step> make_column_descent(Workspace& workspace);
std::unique_ptr<Step> make_projected_gradients(Workspace& workspace);

}  // namespace shardfit::newton
