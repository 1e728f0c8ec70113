#pragma once

#include "design/row_reader.hpp"
#include "mpi/communicator.hpp"

namespace shardfit {

/// Row access to this rank's rows or, if they are gathered, to all ranks' on rank 0 and none on the
/// others. Ranks that are threads lend their blocks, and processes send a copy.
class JoinedRows {
 public:
  /// Collective.
  JoinedRows(const Communicator& communicator, const Design& own, bool gathered);

  [[nodiscard]] Index rows() const { return std::ssize(shard_of_); }
  [[nodiscard]] Index entries() const { return entries_; }

  /// As RowReader's.
  Row operator[](Index row) { return readers_[shard_of_[row]][row - starts_[shard_of_[row]]]; }
  void prefetch_start(Index row) const {
    readers_[shard_of_[row]].design().prefetch_start(row - starts_[shard_of_[row]]);
  }
  void prefetch(Index row) const {
    readers_[shard_of_[row]].design().prefetch(row - starts_[shard_of_[row]]);
  }

  /// Collective: between `width` numbers for each of this rank's rows, and for each of these.
  [[nodiscard]] Vector from_own(const Eigen::Ref<const Vector>& values) const;
  [[nodiscard]] Vector to_own(const Vector& values, Index width) const;

 private:
  void add(Design shard);

  const Communicator& communicator_;
  bool gathered_;
  Index own_rows_;
  Index first_row_;  ///< This rank's, among all.
  Index total_rows_;
  std::vector<RowReader> readers_;
  std::vector<Index> starts_;
  std::vector<std::int32_t> shard_of_;
  Index entries_ = 0;
};

}  // namespace shardfit
