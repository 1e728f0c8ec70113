#include <array>

#include "fit/job_identity.hpp"
#include "fit/lda_fit.hpp"
#include "fit/loop/convex_iteration.hpp"
#include "fit/loop/outer_loop.hpp"
#include "fit/nonconvex_fit.hpp"
#include "fit/validation.hpp"
#include "io/hdf5/checkpoint.hpp"
#include "kernels/blas.hpp"
#include "methods/registry.hpp"
#include "objective/labels.hpp"
#include "objective/linear_model.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit {
namespace {

void run_job(const Job& job, Iteration& iteration, Result& result) {
  job.settings.refuse_unread(job.options.solver);
  run_outer_loop(
      job.communicator, iteration, job.options, job.stop, [&] { return identify_job(job); },
      result);
}

void fit_convex(const Job& job, Result& result) {
  const auto loss = make_loss(job.problem, std::ssize(job.classes));
  const Objective objective(job.communicator, job.data, *loss, job.penalty, job.problem.intercept);
  Vector initial;
  if (job.options.initial) {
    initial = parameters_of(*job.options.initial, objective.outputs(), job.problem.intercept);
  }
  const SolverContext context{objective, job.options, job.settings, job.stop};
  try {
    ConvexIteration iteration(objective, make_solver(context), job.options.tolerance,
                              std::move(initial));
    run_job(job, iteration, result);
  } catch (const io::ChangedState&) {
    ConvexIteration iteration(objective, make_solver(context), job.options.tolerance, {});
    iteration.load_point_only();
    run_job(job, iteration, result);
  }
}

}  // namespace

Result fit(MPI_Comm communicator, const Data& data, const Problem& problem,
           const Options& options) {
  const Communicator ranks(communicator);
  const StopRequest stop(ranks, options.interrupt, options.time_limit);
  const blas::SingleThread one_thread;
  ranks.agree([&] { check_request(problem, options); });
  const LossTraits loss = loss_traits(problem);
  const RowCounts rows = check_data(ranks, data, loss);
  const Labels labels(ranks, data, loss.task);
  const Penalty penalty = resolve_penalty(problem, rows.weighted);

  Result result{
      .model = {.kind = problem.model,
                .loss = std::string(loss.name),
                .columns = data.rows.columns,
                .classes = labels.classes(),
                .image_shape = problem.image_shape},
      .summary = {
          .l2 = penalty.l2, .l1 = penalty.l1, .rows = rows.all, .columns = data.rows.columns}};
  if (options.initial) check_warm_start(*options.initial, result.model);

  Settings settings(options.settings);
  const Job job{ranks,
                {data.rows, labels.targets(), data.weights},
                labels.classes(),
                rows.all,
                problem,
                penalty,
                options,
                settings,
                stop};
  if (problem.model == "lda") {
    run_job(job, *make_lda_iteration(job), result);
  } else if (problem.model == "linear" && loss.convex) {
    fit_convex(job, result);
  } else {
    run_job(job, *make_nonconvex_iteration(job), result);
  }
  return result;
}

std::string_view to_string(Status status) {
  constexpr std::array kNames{"converged", "max-passes", "time-limit", "stalled",
                              "unbounded", "diverged",   "interrupted"};
  return kNames.at(static_cast<std::size_t>(status));
}

}  // namespace shardfit
