#pragma once

#include <limits>

#include "data/vector.hpp"

/// The constants that several files of the Newton solver share. Each file has its own beside the
/// code that they tune. None bears on which model is the answer, only on how soon it is found.
namespace shardfit::newton {

/// A curvature or a variance below this is zero: its inverse would overflow.
constexpr double kTiny = 1e-290;
/// Changes of F below this fraction of it are rounding.
constexpr double kValueNoise = 1e-12;
/// The cost of a method that cannot run.
constexpr double kNever = std::numeric_limits<double>::infinity();

/// A step shorter than this fraction of its direction counts as cut: the model was wrong.
constexpr double kShortStep = 0.4;
/// Once a step gains less than this fraction of F, Newton's method is in its local phase.
constexpr double kLocalPhase = 1e-3;
/// An inner solve aims at this fraction of the tolerance, since its own gap is only an estimate.
constexpr double kToleranceMargin = 0.5;

/// Every method is expected to take at least this many passes.
constexpr double kLeastPasses = 8;
/// Iterative methods are expected to take this many times as long on correlated columns.
constexpr double kCorrelatedSlowdown = 3;
/// A matrix is expected to be built this many times, unless the loss is quadratic.
constexpr double kMatrixBuilds = 3;

/// Nominal seconds: the latency of an iteration's collectives,
constexpr double kIterationLatency = 2e-5;
/// and the most that an inner solve works between two looks at signals and the time limit.
constexpr double kSecondsBetweenPolls = 0.1;

/// Rank 0 factors a lasso's matrix alone. A larger one would keep a signal waiting.
constexpr Index kMostLassoSize = 5000;

}  // namespace shardfit::newton
