#pragma once

#include <atomic>
#include <chrono>
#include <optional>

#include "mpi/communicator.hpp"
#include "shardfit/summary.hpp"

namespace shardfit {

/// Thrown on every rank to leave an epoch early. The outer loop catches it.
struct EpochAbandoned {
  Status reason;
};

/// Turns any one rank's signal or clock into a decision of all ranks.
class StopRequest {
 public:
  StopRequest(const Communicator& communicator, const std::atomic<bool>* interrupt,
              double time_limit)
      : communicator_(communicator), interrupt_(interrupt), time_limit_(time_limit) {}

  /// This rank's seconds since the run began.
  [[nodiscard]] double elapsed() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }

  /// Collective: the reason to stop, if any rank has one.
  [[nodiscard]] std::optional<Status> pending() const {
    const bool signalled = interrupt_ != nullptr && interrupt_->load();
    const bool late = !time_limit_held_ && elapsed() >= time_limit_;
    const std::int64_t urgency = communicator_.max(std::int64_t{signalled ? 2 : (late ? 1 : 0)});
    if (urgency == 0) return std::nullopt;
    return urgency == 2 ? Status::interrupted : Status::time_limit;
  }

  /// Collective. A long epoch calls it after about each second's worth of work, counted in
  /// operations rather than by the clock, so that all ranks call it equally often.
  void poll() const {
    if (const auto reason = pending()) throw EpochAbandoned{*reason};
  }

  /// While the time limit is held, only a signal stops the run.
  void hold_time_limit(bool held) const { time_limit_held_ = held; }

 private:
  using Clock = std::chrono::steady_clock;
  const Communicator& communicator_;
  const std::atomic<bool>* interrupt_;
  double time_limit_;
  mutable bool time_limit_held_ = false;
  Clock::time_point start_ = Clock::now();
};

}  // namespace shardfit
