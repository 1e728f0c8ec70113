#include <fmt/compile.h>

#include <algorithm>
#include <array>
#include <exception>
#include <iterator>
#include <optional>
#include <vector>

#include "io/files/output_file.hpp"
#include "io/files/text.hpp"
#include "messages/message.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/model_file.hpp"

namespace shardfit {
namespace {

/// This rank's lines.
std::string prediction_lines(const ModelFile& contents, const Predictions& predictions,
                             std::span<const double> weights, std::size_t probabilities_each) {
  const std::vector<double>& classes = contents.model.classes;
  std::vector<std::string> labels;
  labels.reserve(classes.size());
  for (const double label : classes) labels.push_back(csv_cell(contents.schema.class_label(label)));

  std::string text;
  for (std::size_t row = 0; row < predictions.values.size(); ++row, text += '\n') {
    if (!weights.empty() && weights[row] == 0) {
      text.append("\"\"").append(probabilities_each, ',');  // An empty line would be skipped.
      continue;
    }
    const double value = predictions.values[row];
    if (classes.empty()) {
      fmt::format_to(std::back_inserter(text), FMT_COMPILE("{}"), value);
    } else {
      text += labels.at(std::ranges::lower_bound(classes, value) - classes.begin());
    }
    for (std::size_t k = 0; k < probabilities_each; ++k) {
      fmt::format_to(std::back_inserter(text), FMT_COMPILE(",{}"),
                     predictions.probabilities[row * probabilities_each + k]);
    }
  }
  return text;
}

}  // namespace

void save_predictions(const Session& session, const std::string& path, const ModelFile& contents,
                      const Predictions& predictions, bool probabilities,
                      std::span<const double> weights) {
  const Communicator world(session);
  constexpr std::size_t kBlockBytes = 1 << 20;
  const auto classes = std::span(contents.model.classes);
  const auto shown = probabilities ? classes : classes.first(0);
  std::optional<io::OutputFile> output;
  std::string text;
  world.agree([&] {
    const std::size_t rows = predictions.values.size();
    demand(predictions.probabilities.size() >= rows * shown.size(),
           "`probabilities`: the {} loss defines none", contents.model.loss);
    demand(weights.empty() || weights.size() == rows, "there are {} predictions but {} weights",
           rows, weights.size());
    text = prediction_lines(contents, predictions, weights, shown.size());
    if (!world.is_root()) return;
    std::string header = "prediction";
    for (const double label : shown) {
      header.append(",").append(csv_cell("probability_" + contents.schema.class_label(label)));
    }
    output.emplace(path).write(header + '\n');
    output->write(text);
  });

  const std::vector<std::size_t> lengths = world.gather_to_root(std::array{text.size()});
  std::exception_ptr failure;
  for (std::size_t done = 0; !output && done < text.size(); done += kBlockBytes) {
    world.send(std::string_view(text).substr(done, kBlockBytes), 0);
  }
  for (int rank = 1; output && rank < world.size(); ++rank) {
    for (std::size_t done = 0; done < lengths[rank]; done += kBlockBytes) {
      text.resize(std::min(kBlockBytes, lengths[rank] - done));
      world.receive(text, rank);
      try {
        if (!failure) output->write(text);
      } catch (const std::exception&) {
        failure = std::current_exception();  // The senders must still be heard out.
      }
    }
  }
  world.agree([&] {
    if (failure) std::rethrow_exception(failure);
    if (output) output->commit();
  });
}

}  // namespace shardfit
