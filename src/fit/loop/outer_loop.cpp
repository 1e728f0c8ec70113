#include "fit/loop/outer_loop.hpp"

#include "fit/loop/checkpoints.hpp"

namespace shardfit {
namespace {

class OuterLoop {
 public:
  /// `checkpoints` may be null.
  OuterLoop(const Communicator& communicator, Iteration& iteration, const Options& options,
            const StopRequest& stop, Checkpoints* checkpoints)
      : communicator_(communicator),
        iteration_(iteration),
        options_(options),
        stop_(stop),
        checkpoints_(checkpoints) {}

  Status run() {
    begin();
    while (true) {
      report();
      if (const auto status = reason_to_stop()) {
        if (checkpoints_ != nullptr && status != Status::diverged) checkpoints_->save(mileage());
        return *status;
      }
      if (checkpoints_ != nullptr) checkpoints_->before_epoch(mileage());
      try {
        iteration_.epoch();
      } catch (const EpochAbandoned& abandoned) {
        if (checkpoints_ != nullptr) checkpoints_->save_after_abandoned_epoch();
        return abandoned.reason;
      }
      ++epochs_;
      stop_.hold_time_limit(false);
    }
  }

  [[nodiscard]] Mileage mileage() const { return {epochs_, stop_.elapsed() + seconds_offset_}; }

 private:
  void begin() {
    const auto earlier = checkpoints_ != nullptr ? checkpoints_->resume() : std::nullopt;
    if (!earlier) {
      iteration_.start();
      return;
    }
    epochs_ = earlier->epochs;
    seconds_offset_ = earlier->seconds;
    // Otherwise a job whose epochs outlast its time limit would be resumed for ever.
    stop_.hold_time_limit(true);
  }

  [[nodiscard]] std::optional<Status> reason_to_stop() const {
    if (const auto verdict = iteration_.standing().verdict) return verdict;
    if (is_out_of_passes(iteration_, iteration_.passes(), options_)) return Status::max_passes;
    return stop_.pending();
  }

  void report() {
    const double seconds = mileage().seconds;
    const double own_work = counted_work();
    const double work = communicator_.sum(own_work - reported_work_);
    const Standing standing =
        options_.certify_every_epoch ? iteration_.certified_standing() : iteration_.standing();
    if (options_.on_progress) {
      const EpochReport epoch = iteration_.last_epoch_report();
      options_.on_progress({iteration_.solver(), epochs_, iteration_.passes(), seconds,
                            standing.objective, standing.gap, standing.gap_is_certified, work,
                            epoch.method, epoch.step_length, epoch.reason});
    }
    // Work for the report alone is left out, as its time is.
    count_work(own_work - counted_work());
    reported_work_ = counted_work();
    seconds_offset_ = seconds - stop_.elapsed();
  }

  const Communicator& communicator_;
  Iteration& iteration_;
  const Options& options_;
  const StopRequest& stop_;
  Checkpoints* checkpoints_;
  std::int64_t epochs_ = 0;
  double reported_work_ = 0;
  double seconds_offset_ = 0;  ///< The time of earlier runs, less that spent on reports.
};

}  // namespace

Summary::Work work_of_all_ranks(const Communicator& communicator) {
  return {communicator.sum(counted_work()), communicator.max(counted_work())};
}

void run_outer_loop(const Communicator& communicator, Iteration& iteration, const Options& options,
                    const StopRequest& stop, const std::function<Identity()>& identify,
                    Result& result) {
  std::optional<Checkpoints> checkpoints;
  if (!options.checkpoint.empty()) {
    checkpoints.emplace(communicator, iteration, options, stop, identify);
  }
  OuterLoop loop(communicator, iteration, options, stop, checkpoints ? &*checkpoints : nullptr);
  Summary& summary = result.summary;
  summary.status = loop.run();
  summary.solver = iteration.solver();
  summary.passes = iteration.passes();
  summary.epochs = loop.mileage().epochs;
  iteration.finish(result);

  summary.work = work_of_all_ranks(communicator);
  summary.ranks = communicator.size();
  summary.collectives = communicator.traffic().collectives;
  summary.communication_seconds = communicator.traffic().seconds;
  summary.bytes_sent = communicator.max(communicator.traffic().bytes_sent);
  summary.solve_seconds = communicator.max(stop.elapsed());
  if (checkpoints) {
    summary.checkpoints = checkpoints->written();
    summary.checkpoint_seconds = communicator.max(checkpoints->seconds());
  }
}

}  // namespace shardfit
