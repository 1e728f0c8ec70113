#include <algorithm>

#include "design/packing.hpp"
#include "design/row_pass.hpp"
#include "fit/other_models.hpp"
#include "io/data_set_access.hpp"
#include "messages/message.hpp"
#include "objective/linear_model.hpp"
#include "objective/loss.hpp"
#include "shardfit/metrics.hpp"

namespace shardfit {
namespace {

std::vector<double> linear_scores(const Model& model, const Design& rows, Index outputs) {
  const Vector w = parameters_of(model, outputs, true);
  std::vector<double> scores(rows.rows() * outputs);
  RowPass sweep(rows, outputs, &w, nullptr);
  sweep.for_each_block([&](Index first, Index count) {
    sweep.multiply(first, count, scores.data() + first * outputs);
  });
  return scores;
}

Predictions predict_rows(const Model& model, const Design& rows, std::span<const double> offsets) {
  if (rows.columns() != model.columns) {
    throw refusal("the rows have {} columns, but the model has {}", rows.columns(), model.columns);
  }
  const auto loss = make_loss(model);
  const Index outputs = loss->outputs();
  const Index classes = std::ssize(model.classes);
  demand(!offsets.empty() || !model.uses_offsets || rows.rows() == 0,
         "the model was fitted with offsets, and these rows have none");
  demand(offsets.empty() || std::ssize(offsets) == rows.rows(), "there are {} rows but {} offsets",
         rows.rows(), offsets.size());
  demand(offsets.empty() || (outputs == 1 && model.kind == "linear"),
         "the rows have offsets, which only a linear model with one output takes");

  Predictions out{.scores = model.is_net() ? net_scores(model, flatten(rows, false))
                                           : linear_scores(model, rows, outputs)};
  for (std::size_t i = 0; i < offsets.size(); ++i) {
    demand(std::isfinite(offsets[i]), "row {} has the offset {}; offsets must be finite", i + 1,
           offsets[i]);
    out.scores[i] += offsets[i];
  }
  out.offsets.assign(offsets.begin(), offsets.end());
  out.values.resize(rows.rows());
  if (loss->traits().has_probabilities) out.probabilities.resize(rows.rows() * classes);
  for (Index i = 0; i < rows.rows(); ++i) {
    const double* scores = out.scores.data() + i * outputs;
    if (loss->traits().task == Task::regression) {
      loss->expect(scores, &out.values[i]);
      continue;
    }
    const Index best = std::max_element(scores, scores + outputs) - scores;
    out.values[i] = model.classes[outputs == 1 && *scores > 0 ? 1 : best];
    if (!out.probabilities.empty()) loss->expect(scores, &out.probabilities[i * classes]);
  }
  return out;
}

}  // namespace

Predictions predict(const Model& model, const Rows& rows) { return predict_rows(model, rows, {}); }

Predictions predict(const Model& model, const Rows& rows, std::span<const double> offsets) {
  return predict_rows(model, rows, offsets);
}

Predictions predict(const Session& session, const Model& model, const DataSet& data) {
  Predictions predictions;
  session.agree([&] {
    const Observations rows = DataSetAccess::observations(data);
    predictions = predict_rows(model, rows.design,
                               model.uses_offsets ? rows.offsets : std::span<const double>());
    const auto& scores = predictions.scores;
    const auto bad =
        std::ranges::find_if(scores, [](double score) { return !std::isfinite(score); });
    if (bad == scores.end()) return;
    const std::int64_t row = (bad - scores.begin()) / (std::ssize(scores) / rows.rows());
    throw refusal("the values of row {} are so large that its score overflows",
                  data.first_row() + row + 1);
  });
  return predictions;
}

}  // namespace shardfit
