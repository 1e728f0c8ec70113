#include "fit/outer_loop.hpp"

namespace shardfit {
namespace {

class OuterLoop {
 public:
  OuterLoop(Iteration& iteration, const Options& options, const StopRequest& stop)
      : iteration_(iteration), options_(options), stop_(stop) {}

  Status run() {
    iteration_.start();
    while (true) {
      report();
      if (const auto status = reason_to_stop()) return *status;
      try {
        iteration_.epoch();
      } catch (const EpochAbandoned& abandoned) {
        return abandoned.reason;
      }
      ++epochs_;
    }
  }

  [[nodiscard]] std::int64_t epochs() const { return epochs_; }

 private:
  [[nodiscard]] std::optional<Status> reason_to_stop() const {
    if (const auto verdict = iteration_.standing().verdict) return verdict;
    if (iteration_.passes() >= options_.max_passes) return Status::max_passes;
    return stop_.pending();
  }

  void report() {
    const double before = stop_.elapsed();
    const Standing standing =
        options_.certify_every_epoch ? iteration_.certified_standing() : iteration_.standing();
    if (options_.on_progress) {
      options_.on_progress({iteration_.solver(), epochs_, iteration_.passes(),
                            before - reporting_seconds_, standing.objective, standing.gap,
                            standing.gap_is_certified});
    }
    reporting_seconds_ += stop_.elapsed() - before;
  }

  Iteration& iteration_;
  const Options& options_;
  const StopRequest& stop_;
  std::int64_t epochs_ = 0;
  double reporting_seconds_ = 0;
};

}  // namespace

void run_outer_loop(const Communicator& communicator, Iteration& iteration, const Options& options,
                    const StopRequest& stop, const std::function<Identity()>& /*identify*/,
                    Result& result) {
  OuterLoop loop(iteration, options, stop);
  Summary& summary = result.summary;
  summary.status = loop.run();
  summary.solver = iteration.solver();
  summary.passes = iteration.passes();
  summary.epochs = loop.epochs();
  iteration.finish(result);

  summary.ranks = communicator.size();
  summary.collectives = communicator.traffic().collectives;
  summary.communication_seconds = communicator.traffic().seconds;
  summary.bytes_sent = communicator.max(communicator.traffic().bytes_sent);
  summary.solve_seconds = communicator.max(stop.elapsed());
}

}  // namespace shardfit
