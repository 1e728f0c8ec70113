#include "cli/fit_options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <sstream>

#include "shardfit/front_end.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

std::optional<Strength> read_strength(const Arguments& arguments, const std::string& name) {
  const auto text = arguments.text(name);
  if (!text) return std::nullopt;
  const bool over_rows = text->ends_with("/n");
  const auto value = parse_whole<double>(text->substr(0, text->size() - (over_rows ? 2 : 0)));
  if (!value || *value < 0) {
    throw InputError(
        fmt::format("--{} takes a number, 0 or more, or one like 0.01/n, not '{}'", name, *text));
  }
  return Strength{*value, over_rows};
}

std::vector<std::int64_t> read_image_shape(const Arguments& arguments) {
  const auto given = arguments.text("image-shape");
  if (!given) return {};
  std::string text = *given;
  std::ranges::replace(text, ',', 'x');
  std::istringstream stream(text);
  std::vector<std::int64_t> shape;
  for (std::string item; std::getline(stream, item, 'x');) {
    shape.push_back(parse_whole<std::int32_t>(item).value_or(0));
  }
  if (shape.size() == 2) shape.insert(shape.begin(), 1);
  if (shape.size() != 3 || std::ranges::min(shape) < 1) {
    throw InputError(fmt::format(
        "--image-shape takes HEIGHTxWIDTH or CHANNELSxHEIGHTxWIDTH, such as 3x32x32, not '{}'",
        *given));
  }
  return shape;
}

}  // namespace

OptionGroup loss_options() {
  OptionGroup group{
      "Problem",
      {{"loss", "LOSS", fmt::format("one of {}", fmt::join(loss_names(), ", ")), loss_names()},
       {"no-intercept", "", "fix b at 0 (default: b is fitted, and never penalized)"},
       {"class-weight",
        "HOW",
        "balanced gives each class the same total weight (default none)",
        {"none", "balanced"}},
       {"standardize", "",
        "penalize the coefficients of columns scaled to unit variance; the model stays on the "
        "data's own scale"},
       {"unpenalized", "COLUMN,...",
        "columns that the penalty leaves alone, with all their categories"},
       {"non-negative", "", "keep every coefficient at 0 or above"},
       {"column-settings", "FILE",
        "a CSV file with the header column and any of factor, lower, upper"}}};
  for (const std::string& name : loss_names()) {
    const SettingInfo parameter = describe_loss({.loss = name}).parameter;
    if (parameter.name.empty()) continue;
    group.options.push_back({parameter.name, parameter.value, spelt(parameter.help)});
  }
  return group;
}

OptionGroup problem_options() {
  OptionGroup group = loss_options();
  group.options.insert(
      group.options.begin() + 1,
      {{"l2", "X",
        "a number, or one over the row count such as 0.01/n (default 1/n for a linear model "
        "without --l1, else 0)"},
       {"l1", "X", "likewise (default 0)"},
       {"model", "KIND", "linear (default), or with no --loss needed: lda, lenet, mlp:256,128"},
       {"image-shape", "SHAPE", "for lenet, such as 28x28 or 3x32x32 (default: from the file)"}});
  return group;
}

OptionGroup stopping_options() {
  return {
      "Stopping",
      {{"tol", "X", "stop once the duality gap is at most X times the objective (default 1e-6)"},
       {"max-passes", "N", "stop after N passes over the rows, across resumes (default 1000)"},
       {"time-limit", "TIME",
        "stop this run, loading included, after 0.5s, 15m, 2h... (default none)"},
       {"seed", "N", "of the random numbers (default 0)"}}};
}

OptionGroup checkpoint_options() {
  return {
      "Checkpoints",
      {{"checkpoint", "FILE", "save the state here now and then, on a signal and at --time-limit"},
       {"checkpoint-every", "TIME", "(default 5m)"},
       {"resume", "", "go on from the checkpoint, or start afresh if there is none yet"}}};
}

OptionGroup method_options() {
  OptionGroup group{"Settings of single methods (defaults come from the data)", {}};
  for (const SettingInfo& setting : solver_settings()) {
    group.options.push_back({setting.name, setting.value, spelt(setting.help)});
  }
  for (Option& option : group.options) option.topic = "methods";
  return group;
}

OptionGroup general_options(bool has_methods) {
  OptionGroup group{
      "General",
      {{"config", "FILE", "options as lines of 'name = value'; the command line wins"},
       {"quiet", "", "show no progress"}}};
  if (has_methods)
    group.options.push_back(
        {"help-methods", "", "list the named methods' settings, such as --step"});
  return group;
}

Problem read_problem(const Arguments& arguments) {
  Problem problem{.loss = arguments.text("loss").value_or(""),
                  .l2 = read_strength(arguments, "l2"),
                  .l1 = read_strength(arguments, "l1"),
                  .intercept = !arguments.has("no-intercept"),
                  .image_shape = read_image_shape(arguments),
                  .standardize = arguments.has("standardize"),
                  .class_weight = arguments.choice("class-weight", {"none", "balanced"})};
  problem.unpenalized = arguments.list("unpenalized");
  problem.non_negative = arguments.has("non-negative");
  problem.column_settings = arguments.text("column-settings").value_or("");
  problem.standard_errors = arguments.text("standard-errors").value_or("");
  problem.model = arguments.text("model").value_or(problem.model);
  for (const std::string& name : loss_names()) {
    const LossInfo loss = describe_loss({.loss = name});
    const std::optional<double> value = arguments.number(loss.parameter.name);
    if (!value) continue;
    if (problem.loss != name) {
      throw InputError(fmt::format("--{} applies only to --loss {}", loss.parameter.name, name));
    }
    problem.*loss.parameter_value = *value;
  }
  if (arguments.has("inner") && !is_convex(problem)) {
    throw InputError(
        "--inner applies only to convex problems: here batches are always summed over the ranks");
  }
  if (arguments.has("image-shape") && problem.model != "lenet") {
    throw InputError("--image-shape applies only to --model lenet");
  }
  return problem;
}

Options read_fit_options(const Arguments& arguments, Inner default_inner) {
  Options options{.inner = default_inner};
  options.solver = arguments.text("solver").value_or(options.solver);
  if (arguments.has("inner")) {
    const bool root = arguments.choice("inner", {"local", "root"}) == "root";
    options.inner = root ? Inner::root : Inner::local;
  }
  for (const SettingInfo& setting : solver_settings()) {
    if (const auto value = arguments.text(setting.name)) options.settings[setting.name] = *value;
  }
  options.tolerance = arguments.number("tol").value_or(options.tolerance);
  options.max_passes = arguments.number("max-passes").value_or(options.max_passes);
  options.max_passes_given = arguments.has("max-passes");
  options.time_limit = arguments.seconds("time-limit").value_or(options.time_limit);
  options.seed = arguments.integer("seed", 0).value_or(0);
  options.checkpoint = arguments.text("checkpoint").value_or("");
  options.checkpoint_every =
      arguments.seconds("checkpoint-every").value_or(options.checkpoint_every);
  options.resume = arguments.has("resume");
  if (arguments.has("checkpoint-every") && options.checkpoint.empty()) {
    throw InputError("--checkpoint-every needs --checkpoint FILE");
  }
  return options;
}

}  // namespace shardfit::cli
