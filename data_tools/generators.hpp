#pragma once

#include <cstdint>
#include <memory>

#include "io/rows/shard_edit.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::cli {

/// Makes any rows of a synthetic data set. A row depends on the seed and the shape alone.
class Generator {
 public:
  virtual ~Generator() = default;

  [[nodiscard]] virtual io::Layout layout() const = 0;
  /// The stored entries of a row, at most.
  [[nodiscard]] virtual std::int64_t row_entries() const = 0;
  virtual void append(Range rows, Shard& shard) = 0;
};

struct Recipe {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::uint64_t seed = 0;
};

// Both are collective: they make all rows once, to find the constant that scales the data.

/// Dense, strongly correlated columns, as in Wang and Zhang's experiments with MB-SVRP.
std::unique_ptr<Generator> correlated_generator(const Communicator& world, const Recipe& recipe,
                                                bool classes);
/// Sparse rows whose columns are as unevenly used as the words of a text.
std::unique_ptr<Generator> zipf_generator(const Communicator& world, const Recipe& recipe);

}  // namespace shardfit::cli
