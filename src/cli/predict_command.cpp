#include <fmt/format.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/table_options.hpp"
#include "shardfit/files.hpp"
#include "shardfit/front_end.hpp"
#include "shardfit/metrics.hpp"
#include "shardfit/model_file.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

constexpr const char* kStandardOutput = "/dev/stdout";

bool is_model(const std::string& path) {
  try {
    return std::filesystem::is_regular_file(path) && !load_model(path).model.loss.empty();
  } catch (const std::exception&) {
    return false;
  }
}

ModelFile read_model_to_apply(const Arguments& arguments) {
  ModelFile contents;
  try {
    contents = load_model(arguments.positional[0]);
  } catch (const InputError& error) {
    if (!is_model(arguments.positional.back())) throw;
    throw InputError(error.message() + "; the model comes first, and then the data");
  }
  const Model& model = contents.model;
  if (arguments.has("probabilities") && !describe_loss({.loss = model.loss}).has_probabilities) {
    throw InputError(fmt::format(
        "--probabilities: the {} loss defines none; fit with logistic or softmax", model.loss));
  }
  if (!model.uses_offsets && (arguments.has("offset") || arguments.has("exposure"))) {
    throw InputError("the model was fitted with no --offset or --exposure, and so takes none");
  }
  return contents;
}

void report_predictions(const Arguments& arguments, const DataSet& data, const Metrics& metrics,
                        const std::string& output, int ranks) {
  nlohmann::ordered_json summary{{"rows", data.total_rows()},
                                 {"scored_rows", metrics.scored_rows},
                                 {"columns", data.schema().columns},
                                 {"ranks", ranks}};
  std::string text = fmt::format("{:<10}{}\n", "rows", data.total_rows());
  for (const auto& [name, value] : metrics.values) {
    summary[name] = value;
    text += fmt::format("{:<10}{:.6g}\n", name, value);
  }
  std::vector<Message> warnings = data.warnings();
  if (metrics.unknown_labels > 0) {
    warnings.emplace_back(
        fmt::format("{} rows have a label that is none of the model's classes, and count as wrong",
                    metrics.unknown_labels));
  }
  if (arguments.has("weight") && metrics.scored_rows > 0) {
    warnings.emplace_back("the scores weigh all rows alike, whatever --weight says");
  }
  summary["warnings"] = nlohmann::ordered_json::array();
  for (const Message& warning : warnings) summary["warnings"].push_back(spelt(warning));
  const std::string summary_path = arguments.text("summary").value_or("");
  if (!summary_path.empty()) {
    const auto on_bad_text = nlohmann::ordered_json::error_handler_t::replace;
    write_text_file(summary_path, summary.dump(2, ' ', false, on_bad_text) + "\n");
  }
  print_warnings(warnings);
  if (arguments.has("quiet")) return;
  const bool stdout_taken = output == kStandardOutput || summary_path == kStandardOutput;
  fmt::print(stdout_taken ? stderr : stdout, "{}", text);
}

int run_predict(const Session& world, const Arguments& arguments) {
  if (arguments.positional.size() < 2) {
    throw InputError("predict takes a model and data (see 'predict --help')");
  }
  ReadOptions options = read_request(Call::predict, arguments).reading;
  std::string output = arguments.text("output").value_or("");
  check_same_files(world, {arguments.positional[0]});
  ModelFile contents;
  world.agree([&] {
    if (world.is_root()) {
      check_outputs({output, arguments.text("summary").value_or("")}, input_files(arguments));
    }
    contents = read_model_to_apply(arguments);
  });

  options.numeric_targets = contents.model.classes.empty();
  const DataSet data(world, {arguments.positional.begin() + 1, arguments.positional.end()}, options,
                     contents.schema);
  const Predictions predictions = predict(world, contents.model, data);
  const Metrics metrics = score(world, contents.model, predictions, data.targets());
  const bool only_predictions_matter = metrics.scored_rows == 0 || arguments.has("probabilities");
  if (output.empty() && only_predictions_matter) output = kStandardOutput;
  if (!output.empty()) {
    save_predictions(world, output, contents, predictions, arguments.has("probabilities"),
                     data.weights());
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
          "scored: by accuracy, log_loss and auc, or by rmse, r2 and the loss's own measures.\n"
          "The data is read as the model's own was, with any offset or exposure; a table's\n"
          "columns are matched by name.",
      .groups = with_table_options(
          Call::predict,
          {{"Output",
            {{"output,o", "OUT.csv",
              "the predictions (default: none; standard output with --probabilities or if "
              "there are no targets)"},
             {"probabilities", "", "add a column for each class"},
             {"summary", "FILE", "the scores, as JSON"},
             {"quiet", "", "print no scores"}}}}),
      .examples = {"shardfit predict model.h5 test.svm -o predictions.csv",
                   "shardfit predict model.h5 new.csv --probabilities -o predictions.csv",
                   "mpirun -n 4 shardfit predict model.h5 images.gz --labels labels.gz"},
      .run = run_predict};
}

}  // namespace shardfit::cli
