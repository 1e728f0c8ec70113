#include "shardfit/path.hpp"

#include <fmt/format.h>

#include "fit/job.hpp"
#include "fit/loop/outer_loop.hpp"
#include "fit/path/path_iteration.hpp"
#include "fit/path/path_steps.hpp"
#include "fit/review.hpp"
#include "io/data_set_access.hpp"
#include "messages/message.hpp"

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
  const Communicator& ranks = job.communicator;
  if (!path.strengths.empty()) {
    const std::span own(path.strengths.data(), ranks.is_root() ? path.strengths.size() : 0);
    const std::string fingerprint = fingerprint_values(ranks, own, 0);
    identity["the digest of the strengths"] = fingerprint.substr(0, fingerprint.find(' '));
  }
  if (ranks.any(!job.data.folds.empty())) {
    identity["folds"] = fingerprint_values(ranks, job.data.folds, ranks.sum_below(job.data.rows()));
  }
  return identity;
}

void review_path(const Job& job, const PathOptions& path, PathResult& result) {
  const Objective objective = job.objective();
  const Status status = result.fit.summary.status;
  if (status != Status::interrupted && status != Status::time_limit) {
    review_column_scales(job, objective, result.fit.model);
    if (job.options.on_warning && is_still_falling(result.steps)) {
      const double ratio = result.steps.back().strength / result.steps.front().strength;
      job.options.on_warning(
          say("the validation loss was still falling at the last step, so a smaller penalty may be "
              "better: ") +
          (path.strengths.empty() ? say("try `min-ratio {:.0e}`", std::min(ratio / 100, 1e-4))
                                  : say("add smaller `strengths`")));
    }
  }
  review_model(job, objective, result.fit);
}

PathResult run_path(const Job& job, const PathOptions& path) {
  PathResult result{.fit = job.blank_result()};
  PathIteration iteration(job, path, result);
  Options whole = job.options;
  whole.max_passes = std::numeric_limits<double>::infinity();
  run_outer_loop(
      job.communicator, iteration, whole, job.stop, [&] { return identify_path(job, path); },
      result.fit);
  review_path(job, path, result);
  job.to_original_columns(result.fit.model);
  if (!job.scaling || !job.returns_model()) return result;

  const ColumnMap& map = job.data.design.map();
  result.column_scales = map.by_feature(job.scaling->spreads, 1);
  const std::vector<double> centres = map.by_feature(job.scaling->centres);
  for (PathStep& step : result.steps)
    unscale(as_vector(centres), as_vector(result.column_scales), step);
  return result;
}

PathResult fit_path_to_rows(const Session& session, const Observations& data,
                            const Problem& problem, const PathOptions& path, const Options& options,
                            RowOwner owner) {
  session.agree([&] { check_path_request(problem, path, options); });
  return on_ranks(session, options, [&](const Session& rank, const Options& own_options) {
    return run_path(Job(rank, data, problem, own_options, owner), path);
  });
}

}  // namespace

void check_path_request(const Problem& problem, const PathOptions& path, const Options& options) {
  constexpr Index kMostSteps = 10000;
  check_request(problem, options);
  demand(problem.model == "linear", "a path needs `model linear`");
  demand(is_convex(problem), "a path needs a convex loss, and {} is not", problem.loss);
  demand(!problem.l2 && !problem.l1, "a path chooses `l2` and `l1` itself: see `l1-ratio`");
  demand(options.solver == "auto" && options.settings.empty() && !options.initial,
         "a path takes no `solver`, no setting of one, and no `init`");
  demand(path.l1_ratio >= 0 && path.l1_ratio <= 1, "`l1-ratio` must be from 0 to 1, not {}",
         path.l1_ratio);
  demand(path.count >= 1 && path.count <= kMostSteps, "`count` must be from 1 to {}, not {}",
         kMostSteps, path.count);
  const double min_ratio = path.min_ratio.value_or(0.5);
  demand(min_ratio > 0 && min_ratio < 1, "`min-ratio` must be between 0 and 1, not {}", min_ratio);
  demand(path.folds == 0 || (path.folds >= 2 && path.folds <= kMostFolds),
         "`folds` must be from 2 to {}, not {}", kMostFolds, path.folds);
  const std::vector<double>& strengths = path.strengths;
  demand(std::ssize(strengths) <= kMostSteps, "`strengths` takes at most {} values", kMostSteps);
  for (std::size_t at = 0; at < strengths.size(); ++at) {
    demand(strengths[at] > 0 && std::isfinite(strengths[at]) &&
               (at == 0 || strengths[at] <= strengths[at - 1]),
           "`strengths` must be positive and falling, and number {} is {}", at + 1, strengths[at]);
  }
  demand(problem.standard_errors.empty(),
         "`standard-errors` needs a fit with no penalty, not a path");
  demand(path.most_coefficients >= 0, "a step cannot keep {} coefficients", path.most_coefficients);
}

PathResult fit_path(const Session& session, const Data& data, const Problem& problem,
                    const PathOptions& path, const Options& options) {
  return fit_path_to_rows(session, data, problem, path, options, RowOwner::caller);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): it may use the rows up.
PathResult fit_path(const Session& session, DataSet data, const Problem& problem,
                    const PathOptions& path, const Options& options) {
  return fit_path_to_rows(session, DataSetAccess::observations(data), problem, path, options,
                          RowOwner::library);
}

}  // namespace shardfit
