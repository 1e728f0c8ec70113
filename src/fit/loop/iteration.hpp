#pragma once

#include <optional>
#include <string>

#include "data/archive.hpp"
#include "methods/base/solver.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit {

/// How things stand after an epoch. The same on every rank.
struct Standing {
  double objective = 0;
  std::optional<double> gap{};
  bool gap_is_certified = false;
  std::optional<Status> verdict{};  ///< Set when no further epoch is of use.
};

/// A problem with its method, as the outer loop drives it. All but the getters are collective.
class Iteration {
 public:
  virtual ~Iteration() = default;

  [[nodiscard]] virtual std::string solver() const = 0;
  [[nodiscard]] virtual double passes() const = 0;
  [[nodiscard]] virtual Standing standing() const = 0;
  [[nodiscard]] virtual EpochReport last_epoch_report() const { return {}; }
  /// As Solver::is_gaining.
  [[nodiscard]] virtual bool is_gaining() const { return false; }

  /// A run begins with either `start` or a loading call of `state`.
  virtual void start() = 0;
  virtual void state(Archive& archive) = 0;
  /// May throw EpochAbandoned, after which `finish` must still work.
  virtual void epoch() = 0;

  /// The standing with a certified gap, for a trace. It must not change what later epochs do.
  [[nodiscard]] virtual Standing certified_standing() const { return standing(); }

  /// Sets the model's parameters, and the summary's objective, gap and detail, from the best
  /// point so far.
  virtual void finish(Result& result) = 0;
};

}  // namespace shardfit
