#include "fit/job.hpp"
#include "fit/loop/convex_iteration.hpp"
#include "fit/loop/outer_loop.hpp"
#include "fit/other_models.hpp"
#include "fit/review.hpp"
#include "fit/separation_names.hpp"
#include "fit/standard_errors.hpp"
#include "io/data_set_access.hpp"
#include "io/hdf5/checkpoint.hpp"
#include "methods/registry.hpp"
#include "objective/linear_model.hpp"

namespace shardfit {
namespace {

void run_job(const Job& job, Iteration& iteration, Result& result) {
  job.settings.refuse_unread(job.options.solver);
  run_outer_loop(
      job.communicator, iteration, job.options, job.stop, [&] { return identify_job(job); },
      result);
}

void fit_convex(const Job& job, const Objective& objective, Result& result) {
  Vector initial;
  if (job.options.initial) {
    initial = parameters_of(*job.options.initial, objective.outputs(), job.problem.intercept);
  }
  const SolverContext context{objective, job.options, job.settings, job.stop, job.loan()};
  const auto run = [&](bool from_point_only) {
    ConvexIteration iteration(context,
                              {initial, job.reordering(), job.scaling ? &*job.scaling : nullptr});
    if (from_point_only) iteration.load_point_only();
    run_job(job, iteration, result);
    report_separation(job, objective, iteration.find_separation(), result.summary);
  };
  try {
    run(false);
  } catch (const io::ChangedState&) {
    run(true);
  }
}

Result fit_rows(const Session& session, const Observations& data, const Problem& problem,
                const Options& options, RowOwner owner) {
  return on_ranks(session, options, [&](const Session& rank, const Options& own_options) {
    const Job job(rank, data, problem, own_options, owner);
    Result result = job.blank_result();
    const Objective objective = job.objective();
    const bool with_errors = !problem.standard_errors.empty();
    if (with_errors) check_standard_errors(job, objective);
    if (problem.model == "lda") {
      run_job(job, *make_lda_iteration(job), result);
    } else if (is_convex(problem)) {
      fit_convex(job, objective, result);
    } else {
      run_job(job, *make_nonconvex_iteration(job), result);
    }
    (with_errors ? add_standard_errors : polish_if_cheap)(job, objective, result);
    if (!result.model.is_net()) review_model(job, objective, result);
    result.summary.work = work_of_all_ranks(job.communicator);
    job.to_original_columns(result.model);
    return result;
  });
}

}  // namespace

Result fit(const Session& session, const Data& data, const Problem& problem,
           const Options& options) {
  return fit_rows(session, data, problem, options, RowOwner::caller);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): it may use the rows up.
Result fit(const Session& session, DataSet data, const Problem& problem, const Options& options) {
  return fit_rows(session, DataSetAccess::observations(data), problem, options, RowOwner::library);
}

}  // namespace shardfit
