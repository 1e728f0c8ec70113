#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/data_options.hpp"
#include "io/files/output_file.hpp"
#include "io/model/model_file.hpp"
#include "io/model/predictions_file.hpp"
#include "objective/metrics.hpp"
#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

constexpr const char* kStandardOutput = "/dev/stdout";

io::ModelFile read_model_to_apply(const Arguments& arguments) {
  io::ModelFile contents = io::read_model(arguments.positional[0]);
  const Model& model = contents.model;
  if (arguments.has("probabilities") && model.loss != "logistic" && model.loss != "softmax") {
    throw InputError(fmt::format(
        "--probabilities: the {} loss defines none; fit with logistic or softmax", model.loss));
  }
  return contents;
}

Predictions checked_predictions(const Model& model, const io::DataSet& data) {
  Predictions predictions = predict(model, data.shard.view().rows);
  const auto& scores = predictions.scores;
  const auto bad = std::ranges::find_if(scores, [](double score) { return !std::isfinite(score); });
  if (bad == scores.end()) return predictions;
  const std::int64_t row = (bad - scores.begin()) / (std::ssize(scores) / data.shard.rows);
  throw InputError(fmt::format("the values of row {} are so large that its score overflows",
                               data.first_row + row + 1));
}

void report_predictions(const Arguments& arguments, const io::DataSet& data, const Metrics& metrics,
                        const std::string& output, int ranks) {
  nlohmann::ordered_json summary{{"rows", data.total_rows},
                                 {"scored_rows", metrics.scored_rows},
                                 {"columns", data.schema.columns},
                                 {"ranks", ranks}};
  std::string text = fmt::format("{:<10}{}\n", "rows", data.total_rows);
  for (const auto& [name, value] : metrics.values) {
    summary[name] = value;
    text += fmt::format("{:<10}{:.6g}\n", name, value);
  }
  summary["warnings"] = data.warnings;
  const std::string summary_path = arguments.text("summary").value_or("");
  if (!summary_path.empty()) {
    const auto on_bad_text = nlohmann::ordered_json::error_handler_t::replace;
    io::write_text_file(summary_path, summary.dump(2, ' ', false, on_bad_text) + "\n");
  }
  for (const std::string& warning : data.warnings) {
    fmt::print(stderr, "shardfit: warning: {}\n", warning);
  }
  if (arguments.has("quiet")) return;
  const bool stdout_taken = output == kStandardOutput || summary_path == kStandardOutput;
  fmt::print(stdout_taken ? stderr : stdout, "{}", text);
}

int run_predict(const Communicator& world, const Arguments& arguments) {
  if (arguments.positional.size() < 2) {
    throw InputError("predict takes a model and data (see 'predict --help')");
  }
  io::ReadOptions options = read_options(arguments);
  std::string output = arguments.text("output").value_or("");
  io::ModelFile contents;
  world.agree([&] {
    if (world.is_root()) {
      io::check_outputs({output, arguments.text("summary").value_or("")}, input_files(arguments));
    }
    contents = read_model_to_apply(arguments);
  });

  options.predicting = true;
  options.numeric_targets = contents.model.classes.empty();
  io::DataSet data =
      io::read_data_set_like(world, {arguments.positional.begin() + 1, arguments.positional.end()},
                             options, contents.schema);
  const Data own = data.shard.view();
  Predictions predictions;
  world.agree([&] { predictions = checked_predictions(contents.model, data); });

  const Metrics metrics = evaluate(world, contents.model, predictions, own.targets);
  if (metrics.unknown_labels > 0) {
    data.warnings.push_back(
        fmt::format("{} rows have a label that is none of the model's classes, and count as wrong",
                    metrics.unknown_labels));
  }
  const bool only_predictions_matter = metrics.scored_rows == 0 || arguments.has("probabilities");
  if (output.empty() && only_predictions_matter) output = kStandardOutput;
  if (!output.empty()) {
    io::write_predictions(world, output, contents, predictions, own.weights,
                          arguments.has("probabilities"));
  }
  world.agree([&] {
    if (world.is_root()) report_predictions(arguments, data, metrics, output, world.size());
  });
  return kSuccess;
}

}  // namespace

Command predict_command() {
  return {
      .name = "predict",
      .purpose = "apply a model to data, and score it where the data has targets",
      .usage = "MODEL.h5 DATA... [-o OUT.csv] [options]",
      .description =
          "Writes one prediction for each row, in input order. Rows that have a target are also\n"
          "scored: by accuracy, log_loss and auc, or by rmse and r2. The data is read as the\n"
          "model's own was; a table's columns are matched by name.",
      .groups = {{"Output",
                  {{"output,o", "OUT.csv",
                    "the predictions (default: none; standard output with --probabilities or if "
                    "there are no targets)"},
                   {"probabilities", "", "add a column for each class"},
                   {"summary", "FILE", "the scores, as JSON"},
                   {"quiet", "", "print no scores"}}},
                 data_options()},
      .examples = {"shardfit predict model.h5 test.svm -o predictions.csv",
                   "shardfit predict model.h5 new.csv --probabilities -o predictions.csv",
                   "mpirun -n 4 shardfit predict model.h5 images.gz --labels labels.gz"},
      .run = run_predict};
}

}  // namespace shardfit::cli
