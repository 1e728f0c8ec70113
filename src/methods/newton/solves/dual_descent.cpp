// For wide problems with l2: the direction leads to the model of the dual values, which live on
// from epoch to epoch and are the certificate too.
//
// Ranks that descend side by side must shorten their steps, and together gain nothing until they
// are many. So where there is room, rank 0 gathers the rows and descends alone.
#include "methods/newton/solves/dual_sweeps.hpp"
#include "methods/newton/solves/step.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {
namespace {

class DualDescent final : public Step {
 public:
  explicit DualDescent(Workspace& workspace)
      : workspace_(workspace), objective_(workspace.objective), sweeps_(workspace) {}

  [[nodiscard]] std::string describe() const override {
    return sweeps_.workers() == 1 ? "dual coordinate descent over all rows"
                                  : "dual coordinate descent on each rank's rows";
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& /*set*/, double allowance,
                                  bool /*afresh*/, Vector& direction) override {
    if (!sweeps_.is_current()) {
      sweeps_.begin(point);
      distance_ = 1;
    }
    const double aim =
        std::min(descent::kMargin * workspace_.options.tolerance, descent::kLeastDepth * distance_);
    const double most_work = workspace_.work + allowance;
    const auto sweep_entries = static_cast<double>(objective_.total_entries() +
                                                   descent::kEntriesARow * objective_.total_rows());
    for (bool last = false;;) {
      workspace_.poll();
      const DualSweeps::Round round = sweeps_.round(last);
      const double part = round.entries / sweep_entries;
      workspace_.passes += part;
      workspace_.work +=
          part * workspace_.costs.dual_sweep(sweeps_.workers() == 1) + seconds::kIteration;
      distance_ = round.gap / std::clamp(round.value, kValueNoise * point.value, point.value);
      if (last && round.resting == 0) break;
      last = distance_ <= std::max(aim, kValueNoise * kValueNoise) || workspace_.work >= most_work;
      if (last && round.resting == 0) break;
    }

    take_values();
    direction = product_ / -objective_.penalty().l2;
    Vector intercepts = sweeps_.intercepts();
    workspace_.communicator.broadcast(intercepts);
    direction(Eigen::seqN(objective_.columns(), objective_.outputs(), objective_.stride())) =
        intercepts;
    direction -= point.w;
    return Proposal{distance_ <= aim ? Proposal::Length::whole : Proposal::Length::at_most_whole,
                    distance_};
  }

  [[nodiscard]] std::optional<double> gap(const Point& point, double /*estimate*/, double /*goal*/,
                                          bool thorough) const override {
    if (!sweeps_.is_current() || distance_ > 1) return std::nullopt;
    return duality_gap(objective_, point, {values_ - point.derivatives, product_}, thorough);
  }

  void state(Archive& archive) override {
    archive.scalar("dual_distance", distance_);
    sweeps_.state(archive);
    if (archive.loading()) take_values();
  }

 private:
  void take_values() {
    values_ = sweeps_.own_values();
    objective_.transposed_product(values_, product_);
  }

  Workspace& workspace_;
  const Objective& objective_;
  DualSweeps sweeps_;
  double distance_ = 1;  ///< About the gap, relative to F.
  Vector values_;        ///< The dual values at the end of the last epoch,
  Vector product_;       ///< and the rows' sum with them.
};

}  // namespace

std::unique_ptr<Step> make_dual_descent(Workspace& workspace) {
  return std::make_unique<DualDescent>(workspace);
}

}  // namespace shardfit::newton
