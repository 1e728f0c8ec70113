#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "shardfit/export.hpp"

namespace shardfit {

enum class Status {
  converged,
  max_passes,
  time_limit,
  stalled,    ///< Rounding allows no more progress.
  unbounded,  ///< No finite optimum exists.
  diverged,
  interrupted,
};

/// The status as the summary file spells it, such as "max-passes".
SHARDFIT_API std::string_view to_string(Status status);

/// The state after an epoch.
struct Progress {
  std::string solver{};
  std::int64_t epoch = 0;
  double passes = 0;
  double seconds = 0;  ///< Leaves out work done only for Options::certify_every_epoch.
  double objective = 0;
  std::optional<double> gap{};
  bool gap_is_certified = false;  ///< Otherwise the gap is an estimate.
  double work = 0;                ///< The epoch's, on all ranks: see Summary::Work.
  // From `auto` and `newton`; otherwise empty.
  std::string method{};                 ///< The epoch's inner method.
  std::optional<double> step_length{};  ///< As a multiple of the direction that it proposed.
  std::string reason{};                 ///< Why the method has changed, if it has.
};

struct Summary {
  Status status = Status::max_passes;
  std::string solver{};  ///< The one that ran.
  std::string detail{};  ///< How it ran, in words.
  double objective = 0;
  /// F - F* is at most this. Absent with no penalty, for lda and for nonconvex problems.
  std::optional<double> gap{};
  double l2 = 0;
  double l1 = 0;
  double passes = 0;  ///< Rows that the method visited, over the number of rows.
  std::int64_t epochs = 0;
  std::int64_t collectives = 0;
  std::int64_t bytes_sent = 0;  ///< Payload that the busiest rank sent.
  int ranks = 1;
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  double solve_seconds = 0;
  double communication_seconds = 0;  ///< Rank 0's time communicating, waiting included.
  double checkpoint_seconds = 0;
  std::int64_t checkpoints = 0;  ///< Written by this run.
  // With Problem::standard_errors, as R's glm has them.
  std::optional<double> dispersion{};
  std::optional<double> deviance{};
  std::optional<double> null_deviance{};  ///< Of the intercept alone, with the offsets.
  /// If some rows are perfectly separable: the features that separate them, the weightiest first.
  std::vector<std::string> separating{};
  /// What this run's solve has done, set-up included, in seconds of a nominal core. It is counted
  /// from the sizes of operations, and so is the same on any machine.
  struct Work {
    double total = 0;  ///< Of all ranks.
    double busiest_rank = 0;
  } work{};

  [[nodiscard]] double relative_gap() const {
    return objective > 0 ? gap.value_or(0) / objective : 0;
  }
};

/// The text of a summary file.
SHARDFIT_API std::string summary_json(const Summary& summary, double load_seconds = 0);

}  // namespace shardfit
