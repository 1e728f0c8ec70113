#pragma once

#include <vector>

#include "methods/stochastic/sampling/row_sampler.hpp"
#include "mpi/stop_request.hpp"

namespace shardfit {

/// Drawn rows, with the copies of those that came from other ranks.
struct SampleBlock {
  std::vector<Index> slots;
  std::vector<Sample> samples;
  std::vector<std::vector<double>> parcels;  ///< One for each owner.
};

/// Brings rows to rank 0 in the root mode: it asks, and the other ranks `serve`.
/// Nothing else may be asked for between an `order` and its `collect`.
class RowCourier {
 public:
  /// Collective.
  RowCourier(const Objective& objective, const RowSampler& sampler, const StopRequest& stop);

  /// Sets the owners packing the rows of these slots.
  void order(const std::vector<Index>& slots);
  /// Fills in the block whose slots were ordered last.
  void collect(const Vector& derivatives, SampleBlock& block);
  /// All ranks' derivatives.
  [[nodiscard]] Vector gather(const Vector& derivatives) const;
  /// Has all ranks call StopRequest::poll.
  void poll() const;
  void dismiss() const;

  /// On the other ranks: answers until dismissed.
  void serve(const Vector& derivatives);

 private:
  /// A message to an owner is a positive number of rows, or one of these.
  enum Command : Index { kDismiss = 0, kPoll = -1, kGather = -2 };

  void command(Index what) const;
  void ship(const std::vector<Index>& rows, const Vector& derivatives);

  const Objective& objective_;
  const Communicator& communicator_;
  const RowSampler& sampler_;
  const StopRequest& stop_;
  std::vector<Index> first_rows_;              ///< Of each rank; on rank 0 only.
  std::vector<std::vector<Index>> positions_;  ///< In the block, of each owner's rows.
  std::vector<Index> wanted_;
  std::vector<Sample> outgoing_;
  std::vector<double> parcel_;
};

}  // namespace shardfit
