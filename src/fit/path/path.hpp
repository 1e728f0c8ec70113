#pragma once

#include <optional>
#include <vector>

#include "data/vector.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit {

/// The penalties are l1 = strength l1_ratio and l2 = strength (1 - l1_ratio), for `count` strengths
/// that fall geometrically from the least that zeroes the model.
struct PathOptions {
  double l1_ratio = 1;
  Index count = 100;
  /// The last strength over the first. By default 1e-4, or 1e-2 with more columns than rows.
  std::optional<double> min_ratio{};
  Index folds = 0;  ///< None, or 2 or more.
  /// Choose the greatest strength within one standard error of the best, rather than the best.
  bool one_standard_error = false;
};

/// A step keeps no more than this many of its coefficients: the largest.
constexpr Index kMostKeptCoefficients = 1000;

/// The fit on all rows at one strength.
struct PathStep {
  double strength = 0;
  double objective = 0;
  double gap = 0;
  double passes = 0;
  Index nonzeros = 0;
  Status status = Status::converged;
  std::vector<Index> places{};  ///< In Point::w: all intercepts, and the kept coefficients.
  std::vector<double> values{};
  std::optional<double> validation_loss{};  ///< The mean over held-out rows.
  double standard_error = 0;                ///< Of that mean, from its spread over the folds.
};

struct PathResult {
  std::vector<PathStep> steps;  ///< Those that were finished.
  /// The step that the model belongs to: the one that validation chose, or else the last.
  Index chosen = 0;
  Result fit;
};

/// Throws an InputError for options out of range, or a problem that has no path.
void check_path_request(const Problem& problem, const PathOptions& path);

/// Collective. The problem's own penalties are ignored; `options.max_passes` holds for each fit.
PathResult fit_path(MPI_Comm communicator, const Data& data, const Problem& problem,
                    const PathOptions& path, const Options& options);

}  // namespace shardfit
