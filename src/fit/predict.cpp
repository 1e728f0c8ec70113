#include <fmt/format.h>

#include <algorithm>

#include "fit/nonconvex_fit.hpp"
#include "objective/linear_model.hpp"
#include "objective/loss.hpp"
#include "objective/row_pass.hpp"

namespace shardfit {
namespace {

std::vector<double> linear_scores(const Model& model, const Rows& rows, Index outputs) {
  const Vector w = parameters_of(model, outputs, true);
  std::vector<double> scores(rows.count * outputs);
  RowPass sweep(rows, outputs, &w, nullptr);
  sweep.for_each_block([&](Index first, Index count) {
    sweep.multiply(first, count, scores.data() + first * outputs);
  });
  return scores;
}

}  // namespace

Predictions predict(const Model& model, const Rows& rows) {
  if (rows.columns != model.columns) {
    throw InputError(
        fmt::format("the rows have {} columns, but the model has {}", rows.columns, model.columns));
  }
  const auto loss = make_loss(model);
  const Index outputs = loss->outputs();
  const Index classes = std::ssize(model.classes);
  const bool linear = model.kind == "linear" || model.kind == "lda";

  Predictions out{.scores = linear ? linear_scores(model, rows, outputs) : net_scores(model, rows)};
  out.values.resize(rows.count);
  if (loss->traits().has_probabilities) out.probabilities.resize(rows.count * classes);
  for (Index i = 0; i < rows.count; ++i) {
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

}  // namespace shardfit
