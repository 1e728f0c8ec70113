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

void add_multiclass_row(const Model& model, Eigen::Map<const Vector> scores, Predictions& out) {
  Index best = 0;
  const Vector odds = (scores.array() - scores.maxCoeff(&best)).exp();
  out.values.push_back(model.classes[best]);
  const double total = odds.sum();
  for (const double value : odds) out.probabilities.push_back(value / total);
}

void add_binary_row(const Model& model, double score, Predictions& out) {
  out.values.push_back(model.classes[score > 0 ? 1 : 0]);
  if (model.loss != "logistic") return;
  out.probabilities.push_back(1 / (1 + std::exp(score)));
  out.probabilities.push_back(1 / (1 + std::exp(-score)));
}

}  // namespace

Predictions predict(const Model& model, const Rows& rows) {
  if (rows.columns != model.columns) {
    throw InputError(
        fmt::format("the rows have {} columns, but the model has {}", rows.columns, model.columns));
  }
  const Task task = loss_traits(model.loss).task;
  if (task != Task::regression && model.classes.size() < 2) {
    throw InputError("the model of a classification loss needs two classes or more");
  }
  const Index outputs = task == Task::multiclass ? std::ssize(model.classes) : 1;
  const bool linear = model.kind == "linear" || model.kind == "lda";

  Predictions out{.scores = linear ? linear_scores(model, rows, outputs) : net_scores(model, rows)};
  out.values.reserve(rows.count);
  const bool log_link = model.loss == "poisson";
  for (Index i = 0; i < rows.count; ++i) {
    const double* scores = out.scores.data() + i * outputs;
    if (task == Task::multiclass) {
      add_multiclass_row(model, {scores, outputs}, out);
    } else if (task == Task::binary) {
      add_binary_row(model, *scores, out);
    } else {
      out.values.push_back(log_link ? std::exp(*scores) : *scores);
    }
  }
  return out;
}

}  // namespace shardfit
