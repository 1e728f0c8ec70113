#pragma once

#include <functional>
#include <utility>

#include "methods/newton/effort/cost_model.hpp"
#include "methods/newton/hessian/row_sampler.hpp"
#include "mpi/stop_request.hpp"
#include "objective/rounding.hpp"
#include "shardfit/options.hpp"

namespace shardfit::newton {

/// Told of work as it is done, it returns the seconds spent so far.
using Spend = std::function<double(double seconds)>;

/// What the driver and its steps share, whichever rung is in use.
struct Workspace {
  const Objective& objective;
  const StopRequest& stop_request;
  const Options& options;
  Choices choices;
  double& passes;

  const Communicator& communicator = objective.communicator();
  CostModel costs{objective, choices};
  Curvature curvature{objective};
  RowSampler sampler{objective, options.seed};
  double negligible_loss = shardfit::negligible_loss(objective);
  bool may_stop = false;  ///< Only a search for a direction can be abandoned.
  double work = 0;        ///< In the cost model's seconds.
  Index steps = 0;        ///< Taken so far.
  bool uniform = false;   ///< Whether all rows still have the same curvature.

  /// The rows that estimate a step's length are drawn when first needed after `set_curvature`.
  RowSample probe{};
  Index probe_number = -1;  ///< Negative while the rung has set no curvature.
  bool probe_by_norms = false;
  bool trusts_probe = true;  ///< Until it has misjudged a step.

  /// The entries stored in each column, and last the intercept's.
  struct ColumnLengths {
    std::vector<Index> own;
    std::vector<Index> all;  ///< Over all ranks.
  } lengths{};

  /// What an inner solve adds to the margin of a row with this target: see multipliers::kWidening.
  [[nodiscard]] double handicap(double target) const {
    const LossTraits& loss = objective.loss().traits();
    const bool hinge = loss.linear_pieces && loss.task == Task::binary;
    return hinge ? -multipliers::kWidening * std::min(options.tolerance, 1.0) * target : 0;
  }

  void count_passes(double count) {
    passes += count;
    work += count * costs.pass();
  }

  // These are collective.

  /// As StopRequest::poll.
  void poll() const {
    if (may_stop) stop_request.poll();
  }
  /// Runs `solve` on rank 0, while all ranks look for a request to stop. Returns its work.
  double on_root(const std::function<void(const Spend&)>& solve);
  void set_curvature(Vector values);
  /// Measures the rows' norms, unless all rows are alike in curvature and can do without.
  void prepare_sampling(bool needs_norms);
  const RowSample& drawn_probe();
  const ColumnLengths& column_lengths();
  void state(Archive& archive);
};

}  // namespace shardfit::newton
