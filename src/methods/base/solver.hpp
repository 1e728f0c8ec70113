#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "data/archive.hpp"
#include "methods/base/settings.hpp"
#include "mpi/stop_request.hpp"
#include "objective/objective.hpp"
#include "shardfit/options.hpp"

namespace shardfit {

namespace io {
struct Loan;
}

/// What a solver is built from. All of it outlives the solver.
struct SolverContext {
  const Objective& objective;
  const Options& options;
  Settings& settings;
  const StopRequest& stop;
  const io::Loan* loan = nullptr;  ///< Rows for local epochs to draw in place of the rank's own.
};

enum class EpochOutcome {
  moved,
  stuck,      ///< No step makes progress, nor will any later.
  diverged,   ///< The point is left as it was.
  retreated,  ///< The epoch is undone, and the next will be more careful.
  settled,    ///< It has moved, and an exact Newton step promises next to nothing more.
};

/// What a solver with inner methods has done in an epoch: see Progress.
struct EpochReport {
  std::string method{};
  std::optional<double> step_length{};
  std::string reason{};
};

/// A method for a convex linear model, as the outer loop drives it. All calls are collective.
class Solver {
 public:
  virtual ~Solver() = default;

  [[nodiscard]] virtual std::string name() const = 0;
  /// How it runs, in a few words for the user.
  [[nodiscard]] virtual std::string detail() const = 0;
  [[nodiscard]] virtual EpochReport last_epoch() const { return {}; }
  /// Whether F never rises by more than rounding, so that the last point is the best.
  [[nodiscard]] virtual bool monotone() const { return false; }

  /// Whether it tells by itself, with `stuck`, when no more progress is to be had.
  [[nodiscard]] virtual bool judges_progress() const { return false; }
  /// Whether it should go on past a limit on passes that the user did not choose.
  [[nodiscard]] virtual bool is_gaining() const { return false; }

  /// Evaluates the starting point. point.w is empty unless the user gave a warm start.
  /// A resumed run calls `state` instead.
  virtual void start(const Objective& objective, Point& point);

  /// Takes an evaluated point to the next evaluated point, which is the model if the run ends
  /// there. It must leave the point untouched until its last StopRequest::poll.
  virtual EpochOutcome epoch(Point& point) = 0;

  /// A certified gap, from a better dual point than the rows' derivatives. It need give one only
  /// where that is likely to be under `goal`. `estimate` forecasts the gap of the derivatives.
  [[nodiscard]] virtual std::optional<double> own_gap(const Point& /*point*/, double /*estimate*/,
                                                      double /*goal*/) const {
    return std::nullopt;
  }

  /// Asks that the next epoch be a Newton step solved to rounding, if the method has such steps.
  virtual void request_exact_step() {}

  /// Call after the objective's penalty has changed, with the point still near its optimum.
  virtual void follow_penalty() {}

  /// Everything but the point and `passes` that the next epoch depends on.
  virtual void state(Archive& archive) = 0;

  /// Rows visited by the method, over the number of rows.
  double passes = 0;
};

/// For a logarithmic link: the intercept that scales the means of the offsets alone to the targets'
/// mean. Collective.
double neutral_intercept(const Objective& objective);

/// The refusal of a start at which F is not finite. Collective.
InputError overflow_at_start(const Objective& objective, bool is_warm);

/// The second derivative of a loss with one output, at the margin that fits the target.
double curvature_at_fit(const Loss& loss, double target);

/// The least and the greatest l2 strength among the columns that have a penalty.
Interval range_of_l2(const Penalty& penalty);

using SolverFactory = std::unique_ptr<Solver>(const SolverContext& context);

}  // namespace shardfit
