#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "shardfit/shardfit.hpp"

namespace shardfit {

/// The penalties are l1 = strength l1_ratio and l2 = strength (1 - l1_ratio), for `count` strengths
/// that fall geometrically from the least that zeroes the model.
struct PathOptions {
  double l1_ratio = 1;
  std::int64_t count = 100;
  /// The last strength over the first. By default 1e-4, or 1e-2 with more columns than rows; and
  /// then it is lowered if the validation loss is still falling at the last step.
  std::optional<double> min_ratio{};
  /// None, or 2 or more. With none and Data::folds, each of its values is a fold.
  std::int64_t folds = 0;
  /// Choose the greatest strength within one standard error of the best, rather than the best.
  bool one_standard_error = false;
  /// To bound the memory of a wide path: a step keeps only so many coefficients, the largest.
  std::int64_t most_coefficients = std::numeric_limits<std::int64_t>::max();
  /// Positive and falling. They replace the grid, and so `count` and `min_ratio`.
  std::vector<double> strengths{};
};

/// The fit on all rows at one strength.
struct PathStep {
  double strength = 0;
  double objective = 0;
  double gap = 0;
  double passes = 0;
  std::int64_t nonzeros = 0;
  Status status = Status::converged;
  /// The intercepts and the nonzero coefficients. Output k's coefficient j has the place
  /// k (columns + 1) + j, and its intercept follows the last. Places rise.
  std::vector<std::int64_t> places{};
  std::vector<double> values{};
  /// False if coefficients were left out. A standardized path's intercepts may then be NaN.
  bool whole = true;
  std::optional<double> validation_loss{};  ///< The mean over held-out rows.
  double standard_error = 0;                ///< Of that mean, from its spread over the folds.
  /// The mean loss over each fold's rows. Folds that are values of Data::folds are in their order.
  std::vector<double> fold_losses{};
};

struct SHARDFIT_API PathResult {
  std::vector<PathStep> steps{};  ///< Those that were finished.
  /// The step that the model belongs to: the one that validation chose, or else the last.
  std::int64_t chosen = 0;
  Result fit{};
  /// What standardizing divided each column by; empty without it.
  std::vector<double> column_scales{};

  /// Throws an InputError unless the path has such a step, and it is whole.
  [[nodiscard]] Model model_at(std::int64_t step) const;
};

/// Like check_request. A path takes a linear model with a convex loss and no penalty of its own.
SHARDFIT_API void check_path_request(const Problem& problem, const PathOptions& path,
                                     const Options& options = {});

/// Collective, like `fit`. The tolerance and the pass limit hold for each fit of the path.
SHARDFIT_API PathResult fit_path(const Session& session, const Data& data, const Problem& problem,
                                 const PathOptions& path = {}, const Options& options = {});
/// The same, but it uses the data set up.
SHARDFIT_API PathResult fit_path(const Session& session, DataSet data, const Problem& problem,
                                 const PathOptions& path = {}, const Options& options = {});

}  // namespace shardfit
