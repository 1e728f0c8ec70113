#pragma once

#include <functional>

#include "methods/newton/common/cost_model.hpp"
#include "methods/newton/common/row_sampler.hpp"
#include "mpi/stop_request.hpp"
#include "objective/rounding.hpp"
#include "shardfit/options.hpp"

namespace shardfit::newton {

/// Told of nominal seconds as they pass, it returns those of the solve so far.
using Spend = std::function<double(double seconds)>;

/// What the driver and its inner methods share, whichever is in use.
struct Workspace {
  const Objective& objective;
  const StopRequest& stop_request;
  const Options& options;
  Choices choices;
  double& passes;

  const Communicator& communicator = objective.communicator();
  const LossTraits& loss = objective.loss().traits();
  CostModel costs{objective, choices};
  Curvature curvature{objective, choices};
  RowSampler sampler{objective, options.seed};
  double negligible_loss = shardfit::negligible_loss(objective);
  bool may_stop = false;  ///< Only a search for a direction can be abandoned.
  double elapsed = 0;     ///< By the cost model, and so the same on all ranks.
  Index steps = 0;        ///< Taken so far.
  bool uniform = false;   ///< Whether all rows still have the same curvature.

  /// The rows of a sampled line search. They are drawn when first needed after `set_curvature`.
  RowSample search_rows{};
  Index search_draw = -1;     ///< Negative while the method has set no curvature.
  bool trusts_sample = true;  ///< Until that has misjudged a step.

  std::vector<Index> lengths{};  ///< See `column_lengths`.

  void count_passes(double count) {
    passes += count;
    elapsed += count * costs.pass();
  }

  // These are collective.

  /// As StopRequest::poll.
  void poll() const {
    if (may_stop) stop_request.poll();
  }
  /// Runs `solve` on rank 0, while all ranks look for a request to stop. Returns its seconds.
  double on_root(const std::function<void(const Spend&)>& solve);
  void set_curvature(Vector values);
  /// The entries of each column in all ranks' rows, and last the intercept's.
  const std::vector<Index>& column_lengths();
  void state(Archive& archive);
};

/// What an inner solve adds to the margin of a row with this target. The hinge is solved for
/// margins that are wider by a tenth of the tolerance, which costs at most twice that fraction of
/// F. Otherwise, where F is tiny, the margins' last digits would outweigh it.
inline double margin_handicap(const LossTraits& loss, double tolerance, double target) {
  const bool hinge = loss.linear_pieces && loss.task == Task::binary;
  return hinge ? -std::min(tolerance, 1.0) / 10 * target : 0;
}

}  // namespace shardfit::newton
