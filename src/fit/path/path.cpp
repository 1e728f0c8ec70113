#include "fit/path/path.hpp"

#include <fmt/format.h>

#include "fit/job_identity.hpp"
#include "fit/loop/outer_loop.hpp"
#include "fit/path/path_iteration.hpp"
#include "fit/validation.hpp"
#include "kernels/blas.hpp"
#include "objective/labels.hpp"

namespace shardfit {
namespace {

Identity identify_path(const Job& job, const PathOptions& path) {
  Identity identity = identify_job(job);
  identity.erase("l1");
  identity.erase("l2");
  identity["--l1-ratio"] = fmt::to_string(path.l1_ratio);
  identity["--count"] = fmt::to_string(path.count);
  identity["--folds"] = fmt::to_string(path.folds);
  identity["--choose"] = path.one_standard_error ? "1se" : "best";
  if (path.min_ratio) identity["--min-ratio"] = fmt::to_string(*path.min_ratio);
  return identity;
}

}  // namespace

void check_path_request(const Problem& problem, const PathOptions& path) {
  constexpr Index kMostSteps = 10000;
  constexpr Index kMostFolds = 1000;
  if (!is_convex(problem)) {
    throw InputError(fmt::format("a path needs a convex loss, and {} is not", problem.loss));
  }
  if (!(path.l1_ratio >= 0 && path.l1_ratio <= 1)) {
    throw InputError(fmt::format("--l1-ratio must be from 0 to 1, not {}", path.l1_ratio));
  }
  if (path.count < 1 || path.count > kMostSteps) {
    throw InputError(fmt::format("--count must be from 1 to {}, not {}", kMostSteps, path.count));
  }
  if (path.min_ratio && !(*path.min_ratio > 0 && *path.min_ratio < 1)) {
    throw InputError(fmt::format("--min-ratio must be between 0 and 1, not {}", *path.min_ratio));
  }
  if (path.folds != 0 && (path.folds < 2 || path.folds > kMostFolds)) {
    throw InputError(fmt::format("--folds must be from 2 to {}, not {}", kMostFolds, path.folds));
  }
}

PathResult fit_path(MPI_Comm communicator, const Data& data, const Problem& problem,
                    const PathOptions& path, const Options& options) {
  const Communicator ranks(communicator);
  const StopRequest stop(ranks, options.interrupt, options.time_limit);
  const blas::SingleThread one_thread;
  ranks.agree([&] {
    check_request(problem, options);
    check_path_request(problem, path);
  });
  const LossTraits loss = loss_traits(problem.loss);
  const RowCounts rows = check_data(ranks, data, loss);
  const Labels labels(ranks, data, loss.task);
  Settings settings(options.settings);
  const Job job{.communicator = ranks,
                .data = {data.rows, labels.targets(), data.weights},
                .classes = labels.classes(),
                .total_rows = rows.all,
                .problem = problem,
                .penalty = {},
                .options = options,
                .settings = settings,
                .stop = stop};

  PathResult result;
  result.fit.model = {
      .loss = problem.loss, .columns = data.rows.columns, .classes = labels.classes()};
  result.fit.summary = {.rows = rows.all, .columns = data.rows.columns};
  PathIteration iteration(job, path, rows.weighted, result);
  Options whole = options;
  whole.max_passes = std::numeric_limits<double>::infinity();
  run_outer_loop(
      ranks, iteration, whole, stop, [&] { return identify_path(job, path); }, result.fit);
  return result;
}

}  // namespace shardfit
