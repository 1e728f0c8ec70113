#pragma once

/// Work is counted in seconds of a nominal core, from the sizes of operations and never by a clock.
namespace shardfit {

/// What each operation costs there. Only their ratios matter.
namespace seconds {
constexpr double kByte = 1e-10;          ///< Read from memory.
constexpr double kDenseEntry = 0.14e-9;  ///< A pass's arithmetic on one entry, for each output.
constexpr double kSparseEntry = 1.4e-9;  ///< A pass's visit to a stored entry,
constexpr double kSparseOutput = 3e-10;  ///< and its arithmetic there for each output.
constexpr double kMargin = 8e-9;         ///< The loss and its derivative at one margin.
constexpr double kParameter = 4e-9;      ///< A few vector operations on one number.
constexpr double kCopiedEntry = 1e-9;    ///< Copying an entry into a panel or to another rank.
constexpr double kLine = 2e-8;           ///< Starting on a row or a column out of turn.
constexpr double kFlop = 1 / 45e9;       ///< In BLAS, in float. In double it takes twice as long.
}  // namespace seconds

namespace detail {
inline thread_local double counted_seconds = 0;
}

/// Adds to the work of the calling thread, which is one rank.
inline void count_work(double seconds) { detail::counted_seconds += seconds; }
inline void restart_counting_work() { detail::counted_seconds = 0; }
inline double counted_work() { return detail::counted_seconds; }

}  // namespace shardfit
