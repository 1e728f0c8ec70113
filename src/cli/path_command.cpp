#include <fmt/format.h>

#include "cli/commands.hpp"
#include "cli/fit_input.hpp"
#include "cli/progress_display.hpp"
#include "cli/reports.hpp"
#include "cli/table_options.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

std::string path_shortfall(const Summary& summary, const Options& options) {
  if (summary.status == Status::interrupted || summary.status == Status::time_limit) {
    const std::string saved = options.checkpoint.empty()
                                  ? ""
                                  : fmt::format("; --resume goes on from {}", options.checkpoint);
    return fmt::format("stopped early ({}): the model is {}{}", to_string(summary.status),
                       summary.detail, saved);
  }
  return fmt::format("some fits of the path ended short of --tol ({}); try a larger --min-ratio",
                     to_string(summary.status));
}

int run_path(const Session& world, const Arguments& arguments) {
  Request request = read_request(Call::path, arguments);
  request.path.most_coefficients = kMostTracedCoefficients;
  const Problem& problem = request.problem;
  const PathOptions& path = request.path;
  Options& options = request.options;
  FitInput input = load_stoppable_input(world, arguments, request);

  const bool talks = world.is_root() && !arguments.has("quiet");
  ProgressDisplay display(arguments.idle_cores);
  const std::int64_t fits = (path.folds + 1) * path.count + 1;
  options.on_progress = [&](const Progress& progress) {
    if (!talks) return;
    // A fold column or a deeper grid makes more fits than can be told here.
    const bool known = progress.epoch <= fits && (path.folds > 0 || !arguments.has("fold-column"));
    display.show(
        fmt::format("fit {}{}  passes {:<6.4g} {:7.2f} s", progress.epoch,
                    known ? fmt::format(" of {}", fits) : "", progress.passes, progress.seconds),
        progress.seconds, false);
  };
  PathResult result = fit_path(world, std::move(input.data), problem, path, options);
  display.clear();

  const Summary& summary = result.fit.summary;
  const ExitCode code = exit_code(summary, problem, options);
  world.agree([&] {
    if (!world.is_root()) return;
    if (const auto file = arguments.text("trace")) {
      write_text_file(*file, path_trace(result, path, input.schema));
    }
    write_model_and_summary(arguments, input, result.fit);
    if (talks || !arguments.has("summary")) {
      fmt::print("{}\npenalty      --l1 {:.6g} --l2 {:.6g}\n{}", path_table(result), summary.l1,
                 summary.l2, summary_text(summary, input.load_seconds));
    }
    std::fflush(stdout);
    if (code != kSuccess) fmt::print(stderr, "shardfit: {}\n", path_shortfall(summary, options));
  });
  return code;
}

}  // namespace

Command path_command() {
  return {
      .name = "path",
      .purpose = "fit a range of penalties, and choose one by cross-validation",
      .usage = "DATA... --loss LOSS [--l1-ratio R] [--folds K] [-o MODEL.h5] [options]",
      .description =
          "Fits falling penalties P, with l1 = P R and l2 = P (1 - R), from the least that zeroes\n"
          "the model. Each fit starts from the one before, and has --tol and --max-passes to\n"
          "itself. Exit codes are those of fit.",
      .groups = with_table_options(
          Call::path,
          {{"Path", {}},
           {"Output",
            {{"output,o", "MODEL.h5", "write the chosen model, or without --folds the last one"},
             {"summary", "FILE", "write its penalty, objective and gap, and the times, as JSON"},
             {"trace", "FILE", "write each penalty's figures and coefficients as CSV"}}}}),
      .examples =
          {"shardfit path prices.csv --target price --loss squared --standardize --folds 10 "
           "-o model.h5",
           "mpirun -n 4 shardfit path train.h5 --loss logistic --l1-ratio 0.5 --trace p.csv"},
      .run = run_path};
}

}  // namespace shardfit::cli
