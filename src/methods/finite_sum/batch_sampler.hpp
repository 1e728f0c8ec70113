#pragma once

#include <cstdint>
#include <vector>

#include "data/random.hpp"
#include "data/vector.hpp"
#include "mpi/communicator.hpp"

namespace shardfit {

enum class BatchSampling {
  uniform,     ///< Every set of B rows is as likely as any other.
  stratified,  ///< One row from each of B equal runs of rows, so equal shards get equal work.
};

/// Names a batch. Its rows depend on these numbers and the seed alone, not on the ranks.
struct Draw {
  Index round = 0;
  Index step = 0;
  Index size = 0;  ///< From 1 to the number of rows.
};

class BatchSampler {
 public:
  /// `own` are this rank's among all `total_rows`.
  BatchSampler(std::uint64_t seed, BatchSampling sampling, Index total_rows, Range own);

  /// The batch's rows on this rank, numbered from its first, in rising order.
  void draw(const Draw& draw, std::vector<Index>& rows) const;

 private:
  void draw_uniform(const Draw& draw, std::vector<Index>& rows) const;
  void draw_stratified(const Draw& draw, std::vector<Index>& rows) const;
  void keep_if_own(Index row, std::vector<Index>& rows) const;

  Random random_;
  BatchSampling sampling_;
  Index total_rows_;
  Range own_;
};

}  // namespace shardfit
