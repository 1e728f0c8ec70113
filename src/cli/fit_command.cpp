#include <fmt/format.h>

#include "cli/commands.hpp"
#include "cli/fit_input.hpp"
#include "cli/progress_display.hpp"
#include "cli/reports.hpp"
#include "cli/table_options.hpp"
#include "cli/trace.hpp"
#include "shardfit/front_end.hpp"

namespace shardfit::cli {
namespace {

void announce_data(const Session& world, const FitInput& input) {
  fmt::print("{} rows x {} columns, {}, on {} rank{} with {} kernels\n", input.data.total_rows(),
             input.schema.columns, input.data.storage(), world.size(), world.size() == 1 ? "" : "s",
             kernel_target());
}

int run_fit(const Session& world, const Arguments& arguments) {
  Request request = read_request(Call::fit, arguments);
  const Problem& problem = request.problem;
  Options& options = request.options;
  FitInput input = load_stoppable_input(world, arguments, request);
  const bool talks = world.is_root() && !arguments.has("quiet");
  if (talks) announce_data(world, input);

  Trace trace;
  ProgressDisplay display(arguments.idle_cores);
  options.certify_every_epoch = arguments.has("trace");
  options.on_progress = [&](const Progress& progress) {
    if (talks) display.show(progress);
    if (world.is_root() && options.certify_every_epoch) trace.add(progress);
  };
  Result result = fit(world, std::move(input.data), problem, options);
  display.clear();

  const ExitCode code = exit_code(result.summary, problem, options);
  world.agree([&] {
    if (!world.is_root()) return;
    write_model_and_summary(arguments, input, result);
    if (const auto path = arguments.text("trace")) {
      if (arguments.has("resume")) trace.prepend_earlier_run(*path);
      trace.write(*path);
    }
    if (talks || !arguments.has("summary")) {
      fmt::print("{}", summary_text(result.summary, input.load_seconds));
    }
    std::fflush(stdout);
    if (code != kSuccess) {
      fmt::print(stderr, "shardfit: {}\n",
                 spelt(explain_shortfall(result.summary, problem, options)));
    }
  });
  return code;
}

}  // namespace

Command fit_command() {
  return {
      .name = "fit",
      .purpose = "fit a model, to a certified optimum",
      .usage = "DATA... --loss LOSS [-o MODEL.h5] [options]",
      .description =
          "Minimizes F = the weighted mean of loss(x.w + b, y), plus l2/2 |w|^2 + l1 |w|_1, until\n"
          "the duality gap proves F to be within --tol of its minimum. Under mpirun or srun, or "
          "with\n"
          "--threads, each rank takes a share of the rows.\n\n"
          "Exit codes: 0 converged; 1 failure at run time; 2 bad options or input; 3 stopped "
          "short\n"
          "(the best model so far is written); 75 stopped with a checkpoint.",
      .groups = with_table_options(
          Call::fit,
          {{"Output",
            {{"output,o", "MODEL.h5", "write the model here (default: nowhere)"},
             {"summary", "FILE", "write status, objective, gap, counts and times as JSON"},
             {"trace", "FILE", "write each epoch's objective and gap as CSV"}}},
           {"Problem", {}},
           {"Input", {}},
           {"Solver", {{"init", "MODEL.h5", "start from this model (default: from zero)"}}}}),
      .examples = {"mpirun -n 4 shardfit fit train.svm.xz --loss logistic -o model.h5",
                   "shardfit fit prices.csv --target price --loss squared --l1 0.01 --standardize",
                   "shardfit fit train.h5 --loss softmax --solver svrg --trace svrg.csv"},
      .run = run_fit};
}

}  // namespace shardfit::cli
