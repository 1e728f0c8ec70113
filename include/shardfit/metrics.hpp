#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "shardfit/data_set.hpp"
#include "shardfit/model.hpp"

namespace shardfit {

struct Metrics {
  std::int64_t scored_rows = 0;     ///< Those that have a target.
  std::int64_t unknown_labels = 0;  ///< Rows whose label is none of the model's classes.
  /// Of accuracy, log_loss, auc, rmse, r2, deviance, d2, pinball and coverage, those that apply and
  /// are defined.
  std::vector<std::pair<std::string, double>> values{};
};

/// Predicts the rows of all ranks, and refuses one whose score overflows. Collective.
SHARDFIT_API Predictions predict(const Session& session, const Model& model, const DataSet& data);

/// Compares predictions with targets over all ranks; a target of NaN is none. A row with an
/// unknown label counts as wrong, and is left out of log_loss and auc. Collective.
SHARDFIT_API Metrics score(const Session& session, const Model& model,
                           const Predictions& predictions, std::span<const double> targets);

}  // namespace shardfit
