#include "cli/fit_input.hpp"

#include <fmt/format.h>

#include <chrono>

#include "cli/data_options.hpp"
#include "cli/signals.hpp"
#include "cli/summary_report.hpp"
#include "fit/validation.hpp"
#include "io/files/output_file.hpp"
#include "io/files/text.hpp"
#include "io/model/model_file.hpp"
#include "objective/labels.hpp"

namespace shardfit::cli {
namespace {

void check_files(const Arguments& arguments) {
  if (arguments.positional.empty()) throw InputError("no data file given");
  std::vector<std::string> outputs;
  for (const char* name : {"output", "summary", "trace", "checkpoint"}) {
    outputs.push_back(arguments.text(name).value_or(""));
  }
  std::vector<std::string> inputs = input_files(arguments);
  for (const char* name : {"init", "config"}) {
    if (const auto path = arguments.text(name)) inputs.push_back(*path);
  }
  io::check_outputs(outputs, inputs);
}

/// Refuses data that does not suit the loss, in a message that names the files.
void check_against_loss(const Communicator& world, const Arguments& arguments, const Data& data,
                        const LossTraits& loss) {
  try {
    check_data(world, data, loss);
    constexpr std::int64_t kFewClasses = 20;
    const auto classes = std::ssize(Labels(world, data, loss.task).classes());
    const std::int64_t rows = world.sum(data.rows.count);
    if (world.is_root() && classes > kFewClasses && 2 * classes > rows) {
      fmt::print(stderr,
                 "shardfit: warning: {} rows have {} different labels, each read as a class; to "
                 "predict a quantity, use --loss squared\n",
                 rows, classes);
    }
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", fmt::join(arguments.positional, ", "), error.what()));
  }
}

}  // namespace

FitInput load_fit_input(const Communicator& world, const Arguments& arguments, Problem& problem,
                        Options& options) {
  const auto start = std::chrono::steady_clock::now();
  check_request(problem, options);
  const LossTraits loss = loss_traits(problem);
  const bool balanced = arguments.choice("class-weight", {"none", "balanced"}) == "balanced";
  if (balanced && loss.task == Task::regression) {
    throw InputError(
        fmt::format("--class-weight needs classes, and the {} loss has none", loss.name));
  }
  if (arguments.has("standardize") && io::is_net({.kind = problem.model})) {
    throw InputError("--standardize applies to linear models and lda, not to nets");
  }
  io::ReadOptions reading = read_options(arguments);
  reading.numeric_targets = loss.task == Task::regression;

  std::optional<io::ModelFile> initial;
  world.agree([&] {
    if (world.is_root()) check_files(arguments);
    if (const auto path = arguments.text("init")) initial = io::read_model(*path);
  });

  FitInput input;
  input.data_set =
      initial ? io::read_data_set_like(world, arguments.positional, reading, initial->schema)
              : io::read_data_set(world, arguments.positional, reading);
  for (const std::string& warning : input.data_set.warnings) {
    if (world.is_root()) fmt::print(stderr, "shardfit: warning: {}\n", warning);
  }
  const io::Table& table = input.data_set.schema.table;
  if (world.is_root() && table.target >= 0 && !arguments.has("target") && !arguments.has("quiet")) {
    fmt::print("the target is {} (see --target)\n", io::in_quotes(table.names[table.target]));
  }
  check_against_loss(world, arguments, input.view(), loss);
  if (problem.model == "lenet" && problem.image_shape.empty()) {
    problem.image_shape = input.data_set.schema.image_shape;
  }

  if (arguments.has("standardize")) {
    input.scaling = standardize(world, input.data_set.shard, problem.intercept);
  }
  if (balanced) balance_classes(world, input.data_set.shard);
  if (initial) {
    options.initial = std::move(initial->model);
    if (input.scaling) input.scaling->to_scaled_columns(*options.initial);
  }
  input.load_seconds =
      world.max(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return input;
}

FitInput load_stoppable_input(const Communicator& world, const Arguments& arguments,
                              Problem& problem, Options& options) {
  // With nothing to save yet, a signal during the load may simply end the process.
  if (!options.checkpoint.empty()) catch_stop_signals_while_loading();
  FitInput input = load_fit_input(world, arguments, problem, options);
  options.interrupt = catch_stop_signals();
  options.time_limit = std::max(options.time_limit - input.load_seconds, 0.0);
  return input;
}

void write_fitted_model(const Arguments& arguments, const FitInput& input, Model model,
                        const std::string& summary_json) {
  const auto path = arguments.text("output");
  if (!path) return;
  if (input.scaling) input.scaling->to_original_columns(model);
  io::write_model(*path,
                  {std::move(model), input.data_set.schema, options_json(arguments), summary_json});
}

}  // namespace shardfit::cli
