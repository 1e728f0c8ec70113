#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "shardfit/error.hpp"
#include "shardfit/options.hpp"
#include "shardfit/session.hpp"
#include "shardfit/summary.hpp"

namespace shardfit {

/// F(x) = the mean of f_i(x) over the rows i of all ranks. Each f_i is smooth, convex or not.
struct FiniteSum {
  std::int64_t rows = 0;       ///< This rank's. A rank may have none.
  std::int64_t dimension = 0;  ///< The length of x.

  /// Returns the sum of f_i(x) over `batch`, and adds the sum of their gradients to `gradient`,
  /// which arrives as zeros. `batch` is never empty, and numbers this rank's rows from 0.
  /// It must not communicate: the ranks do not call it equally often. With Options::threads,
  /// several threads call it at once.
  std::function<double(std::span<const double> x, std::span<const std::int64_t> batch,
                       std::span<double> gradient)>
      evaluate{};

  /// L, a Lipschitz constant of every row's gradient. With 0 it is estimated near the start.
  double smoothness = 0;
  /// Any text that tells this sum and its data from others: a checkpoint must have the same.
  std::string identity{};
  /// Each of this rank's rows' own constant, or on all ranks empty. qsvrg then draws rows in
  /// proportion to them, and its L is their mean.
  std::span<const double> row_smoothness{};
};

struct Minimum {
  std::vector<double> x{};  ///< Always finite.
  double gradient_norm = 0;
  Summary summary{};
};

/// Minimizes F from rank 0's `start` until the gradient's norm is at most `options.tolerance` or
/// the passes are spent. The solver is auto, snvrg, snvrg-pl, scsg, sgd, momentum or adam; or, if
/// every f_i is a convex quadratic, qsvrg.
/// Collective. Throws InputError or RunError on all ranks, also if `evaluate` throws on one.
SHARDFIT_API Minimum minimize(const Session& session, const FiniteSum& sum,
                              std::span<const double> start, const Options& options = {});

#ifndef SHARDFIT_NO_MPI
inline Minimum minimize(MPI_Comm communicator, const FiniteSum& sum, std::span<const double> start,
                        const Options& options = {}) {
  return minimize(Session(communicator), sum, start, options);
}
#endif

}  // namespace shardfit
