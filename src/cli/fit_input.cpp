#include "cli/fit_input.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <chrono>

#include "cli/read_watchdog.hpp"
#include "cli/reports.hpp"
#include "cli/signals.hpp"
#include "cli/table_options.hpp"
#include "shardfit/model_file.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

void check_files(const Arguments& arguments) {
  if (arguments.positional.empty()) throw InputError("no data file given");
  std::vector<std::string> outputs;
  for (const char* name : {"output", "summary", "trace", "checkpoint"}) {
    outputs.push_back(arguments.text(name).value_or(""));
  }
  std::vector<std::string> inputs = input_files(arguments);
  for (const char* name : {"init", "config", "column-settings"}) {
    if (const auto path = arguments.text(name)) inputs.push_back(*path);
  }
  check_outputs(outputs, inputs);
}

}  // namespace

FitInput load_fit_input(const Session& world, const Arguments& arguments, Request& request) {
  const auto start = std::chrono::steady_clock::now();
  Options& options = request.options;
  options.model_on_every_rank = false;

  std::optional<Schema> like;
  world.agree([&] {
    if (world.is_root()) check_files(arguments);
    if (!arguments.has("init")) return;
    ModelFile initial = load_model(arguments.required("init"));
    options.initial = std::move(initial.model);
    like = std::move(initial.schema);
  });

  DataSet data = [&] {
    const std::string input = fmt::to_string(fmt::join(arguments.positional, ", "));
    std::optional<NamedInput> named;
    if (world.is_root()) named.emplace(input);
    std::jthread watchdog;
    world.agree([&] { watchdog = watch_reading(input, options.time_limit); });
    try {
      return DataSet(world, arguments.positional, request.reading, like);
    } catch (const InputError& error) {
      // Elsewhere binomial is the name of the logistic loss too.
      const bool labels =
          std::string_view(error.what()).find("numbers as targets") != std::string_view::npos;
      if (request.problem.loss != "binomial" || !labels) throw;
      throw InputError("binomial takes shares, and --loss logistic two labels: " + error.message());
    }
  }();
  Schema schema = data.schema();
  if (world.is_root()) {
    print_warnings(data.warnings());
    options.on_warning = [](const Message& warning) { print_warnings({warning}); };
    const TableSchema& table = schema.table;
    if (table.target >= 0 && !arguments.has("target") && !arguments.has("quiet")) {
      fmt::print("the target is {} (see --target)\n", in_quotes(table.names[table.target]));
    }
  }
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  return {std::move(data), std::move(schema), taken.count()};
}

FitInput load_stoppable_input(const Session& world, const Arguments& arguments, Request& request) {
  Options& options = request.options;
  // With nothing to save yet, a signal during the load may simply end the process.
  if (!options.checkpoint.empty()) catch_stop_signals_while_loading();
  FitInput input = load_fit_input(world, arguments, request);
  options.interrupt = catch_stop_signals();
  options.time_limit = std::max(options.time_limit - input.load_seconds, 0.0);
  return input;
}

void write_model_and_summary(const Arguments& arguments, const FitInput& input, Result& result) {
  const std::string json = summary_json(result.summary, input.load_seconds);
  if (const auto path = arguments.text("output");
      path && result.summary.status != Status::diverged) {
    save_model(*path, {std::move(result.model), input.schema, options_json(arguments), json});
  }
  if (const auto path = arguments.text("summary")) write_text_file(*path, json);
}

}  // namespace shardfit::cli
