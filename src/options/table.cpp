// The table of options. A new one is an entry here, and the field that it sets.
#include <fmt/ranges.h>

#include "io/files/limits.hpp"
#include "messages/message.hpp"
#include "mpi/process_lock.hpp"
#include "options/entry.hpp"
#include "shardfit/front_end.hpp"

namespace shardfit::options {
namespace {

using enum Call;
using enum OptionType;
using Entries = std::vector<Entry>;

Calls solving() { return {fit, path, compare}; }
Calls reading() { return {fit, path, compare, predict, convert, inspect}; }

/// Takes a number for each feature, or numbers by column.
Entry feature_entry(const char* name, const char* help, std::vector<double> Problem::*each,
                    ByColumn Problem::*by_column) {
  const auto store = [=](Request& request, const Value& value) {
    if (const auto* named = value.given_as<ByColumn>()) {
      request.problem.*by_column = *named;
    } else {
      value.read(request.problem.*each);
    }
  };
  return {
      {.name = name, .type = by_feature, .help = help, .on_command_line = false}, solving(), store};
}

// clang-format off
Entries path_entries() {
  return {
      {{"l1-ratio", number, "R", "1 is the lasso and 0 is ridge (default 1)"},
       {path}, into(&PathOptions::l1_ratio)},
      {{"count", integer, "N", "the number of penalties (default 100)", {}, 1},
       {path}, into(&PathOptions::count)},
      {{"min-ratio", number, "X",
        "the last penalty over the first (default 1e-4, or 1e-2 with more columns than rows; a "
        "thousandth of that for R under 0.01; lower for as long as the validation loss falls)"},
       {path}, into(&PathOptions::min_ratio)},
      {{.name = "penalties", .type = numbers, .help = "a falling list, in place of the grid",
        .on_command_line = false},
       {path}, into(&PathOptions::strengths)},
      {{"folds", integer, "K", "cross-validate on K folds, stratified by class (default: do not)",
        {}, 2},
       {path}, into(&PathOptions::folds)},
      {{"choose", choice, "RULE",
        "best takes the least validation loss, 1se the largest penalty within one standard error "
        "of it (default best)", {"best", "1se"}},
       {path}, into(&PathOptions::one_standard_error)}};
}

Entries output_entries() {
  return {
      {{"standard-errors", text, "model|robust",
        say("add them to the model; `l2` defaults to 0, `base-level` to first"),
        {"model", "robust"}},
       {fit},
       [](Request& request, const Value& value) {
         value.read(request.problem.standard_errors);
         request.reading.full_rank = !request.problem.standard_errors.empty();
       }},
      {{.name = "trace", .help = "keep each epoch's objective and gap", .on_command_line = false},
       {fit}, into(&Options::certify_every_epoch)},
      {{"rate", flag, "",
        "predict for an exposure of 1, or an offset of 0, without such a column; no row is scored"},
       {predict}, into(&ReadOptions::rate)}};
}

Entries problem_entries() {
  Entries entries{
      {{"loss", text, "LOSS", fmt::format("one of {}", fmt::join(loss_names(), ", ")),
        loss_names()},
       solving(), into(&Problem::loss)},
      {{"l2", strength, "X",
        say("a number, or one over the row count such as 0.01/n (default 1/n for a linear model "
            "without `l1`, else 0)")},
       {fit, compare}, into(&Problem::l2)},
      {{"l1", strength, "X", "likewise (default 0)"}, {fit, compare}, into(&Problem::l1)},
      {{"model", text, "KIND",
        say("linear (default), or with no `loss` needed: lda, lenet, mlp:256,128")},
       {fit, compare}, into(&Problem::model)},
      {{"image-shape", image_shape, "SHAPE",
        "for lenet, such as 28x28 or 3x32x32 (default: from the file)"},
       {fit, compare}, into(&Problem::image_shape),
       {[](const Request& request) { return request.problem.model == "lenet"; },
        say("applies only to `model lenet`")}},
      {{"intercept", off_flag, "", "fix b at 0 (default: b is fitted, and never penalized)"},
       solving(),
       [](Request& request, const Value& value) {
         value.read(request.problem.intercept);
         request.reading.intercept = request.problem.intercept;
       }},
      {{"class-weight", choice, "HOW",
        "balanced gives each class the same total weight (default none)", {"none", "balanced"}},
       solving(), into(&Problem::class_weight)},
      {{"standardize", flag, "",
        "penalize the coefficients of columns scaled to unit variance; the model stays on the "
        "data's own scale"},
       solving(), into(&Problem::standardize)},
      {{"unpenalized", columns, "COLUMN,...",
        "columns that the penalty leaves alone, with all their categories"},
       solving(), into(&Problem::unpenalized)},
      {{"non-negative", flag, "", "keep every coefficient at 0 or above"},
       solving(), into(&Problem::non_negative)},
      {{"column-settings", file, "FILE",
        "a CSV file with the header column and any of factor, lower, upper"},
       solving(), into(&Problem::column_settings)},
      feature_entry("factors", "of the penalty, for each feature or by column (default 1)",
                    &Problem::factors, &Problem::factors_by_column),
      feature_entry("lower", "bounds of the coefficients, for each feature or by column",
                    &Problem::lower, &Problem::lower_by_column),
      feature_entry("upper", "likewise", &Problem::upper, &Problem::upper_by_column)};
  for (const std::string& name : loss_names()) {
    const LossInfo loss = describe_loss({.loss = name});
    if (loss.parameter_value == nullptr) continue;
    entries.push_back({{loss.parameter.name, number, loss.parameter.value, loss.parameter.help},
                       solving(), into(loss.parameter_value),
                       {[name](const Request& request) { return request.problem.loss == name; },
                        say("applies only to `loss {}`", name)}});
  }
  return entries;
}

Entries column_entries() {
  return {
      {{"target", column, "COLUMN", "the column of a table to predict (default: the last)"},
       reading(), into(&ReadOptions::target)},
      {{"weight", column, "COLUMN", "the column of row weights (default: every row weighs 1)"},
       reading(), into(&ReadOptions::weight)},
      {{"offset", column, "COLUMN", "a column that is added to each row's linear predictor"},
       reading(), into(&ReadOptions::offset)},
      {{"exposure", column, "COLUMN",
        "a column whose logarithm is the offset, such as years at risk"},
       reading(), into(&ReadOptions::exposure)},
      {{"fold-column", column, "COLUMN",
        say("rows with one value in this column stay in one fold; without `folds`, each value is "
            "a fold")},
       {path, convert}, into(&ReadOptions::fold_column)},
      {{"drop", columns, "COLUMN,...",
        "columns to leave out; lists take ranges (3-7) and patterns (C*)"},
       reading(), into(&ReadOptions::drop)},
      {{"categorical", columns, "COLUMN,...",
        "columns whose numbers are categories, such as codes"},
       reading(), into(&ReadOptions::categorical)},
      {{"missing", choice, "error|drop|mean|category",
        "for an empty cell; category also marks it by a feature (default error)",
        {"error", "drop", "mean", "category"}},
       reading(), into(&ReadOptions::missing)}};
}

Entries rare_input_entries() {
  return {
      {{"labels", file, "FILE", "the label file of IDX images"},
       reading(), into(&ReadOptions::labels)},
      {{"base-level", levels, "LEVEL",
        "a category that gets no feature: first, for each text column's first, or COLUMN=VALUE; "
        "may be repeated (default: none)", {"first"}},
       reading(), into(&ReadOptions::base_levels)},
      {{"hash", columns, "COLUMN,...",
        "columns with very many categories, to be hashed to shared features"},
       reading(), into(&ReadOptions::hash)},
      {{"hash-bits", integer, "B", "there are 2^B shared features (default 20)",
        {}, 1, io::kMostHashBits},
       reading(), into(&ReadOptions::hash_bits),
       {[](const Request& request) { return !request.reading.hash.empty(); }, say("needs `hash`")}},
      {{"header", yes_no, "yes|no", "whether a table starts with names (default: detected)",
        {"yes", "no"}},
       reading(), into(&ReadOptions::header)},
      {{"separator", character, "CHARACTER",
        "between cells: a character, tab or space (default: detected)"},
       reading(), into(&ReadOptions::separator)},
      {{"decimal", choice, "point|comma", "the decimal mark of a table (default: detected)",
        {"point", "comma"}},
       reading(),
       [](Request& request, const Value& value) {
         request.reading.decimal = value.choice() == 0 ? '.' : ',';
       }},
      {{"encoding", text, "NAME", "of text (default: UTF-8, UTF-16 or Windows-1252, detected)"},
       reading(), into(&ReadOptions::encoding)},
      {{"format", choice, "libsvm|csv", "how to read a text file (default: detected)",
        {"libsvm", "csv"}},
       reading(), into(&ReadOptions::format)},
      {{"index-base", integer, "0|1",
        "the first LIBSVM index (default: 0 if any row has it, else 1)", {}, 0, 1},
       reading(), into(&ReadOptions::index_base)}};
}

Entries solver_entries() {
  return {
      {{"solver", text, "NAME", fmt::format("{} (default auto)", fmt::join(solver_names(), ", ")),
        solver_names()},
       {fit}, into(&Options::solver)},
      {{"inner", choice, "MODE",
        "for a stochastic method: local runs an epoch on each rank and combines them, root is "
        "the paper's own iteration (default local; compare: root)",
        {"local", "root"}},
       {fit, compare}, into(&Options::inner),
       {[](const Request& request) { return is_convex(request.problem); },
        "applies only to convex problems: here batches are always summed over the ranks"}}};
}

Entries stopping_entries() {
  return {
      {{"tol", number, "X",
        "stop once the duality gap is at most X times the objective (default 1e-6)"},
       solving(), into(&Options::tolerance)},
      {{"max-passes", number, "N",
        "stop after N passes over the rows, across resumes (default 1000)"},
       solving(),
       [](Request& request, const Value& value) {
         value.read(request.options.max_passes);
         request.options.max_passes_given = true;
       }},
      {{"time-limit", seconds, "TIME",
        "stop this run, loading included, after 0.5s, 15m, 2h... (default none)"},
       solving(), into(&Options::time_limit)},
      {{"seed", integer, "N", "of the random numbers (default 0)"},
       solving(), into(&Options::seed)}};
}

Entries checkpoint_entries() {
  return {
      {{"checkpoint", file, "FILE",
        say("save the state here now and then, on a signal and at `time-limit`")},
       {fit, path}, into(&Options::checkpoint)},
      {{"checkpoint-every", seconds, "TIME", "(default 5m)"},
       {fit, path}, into(&Options::checkpoint_every),
       {[](const Request& request) { return !request.options.checkpoint.empty(); },
        say("needs `checkpoint FILE`")}},
      {{"resume", flag, "", "go on from the checkpoint, or start afresh if there is none yet"},
       {fit, path}, into(&Options::resume)}};
}
// clang-format on

Entries method_entries() {
  Entries entries;
  for (const SettingInfo& own : solver_settings()) {
    const auto store = [name = own.name](Request& request, const Value& value) {
      value.read(request.options.settings[name]);
    };
    entries.push_back({{own.name, setting, own.value, own.help}, {fit, compare}, store});
  }
  return entries;
}

Entries all_entries() {
  Entries table;
  const auto add = [&](const char* group, const char* topic, Entries entries) {
    for (Entry& entry : entries) {
      entry.info.group = group;
      entry.info.topic = topic;
      entry.info.for_reading = entry.info.group == "Input";
      table.push_back(std::move(entry));
    }
  };
  add("Path", "", path_entries());
  add("Output", "", output_entries());
  add("Problem", "", problem_entries());
  add("Input", "", column_entries());
  add("Input", "input", rare_input_entries());
  add("Solver", "", solver_entries());
  add("Stopping", "", stopping_entries());
  add("Checkpoints", "", checkpoint_entries());
  add("Methods", "methods", method_entries());
  return table;
}

}  // namespace

const std::vector<Entry>& option_table() {
  return made_once([] { return all_entries(); });
}

}  // namespace shardfit::options
