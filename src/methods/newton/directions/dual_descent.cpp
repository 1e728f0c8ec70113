// For wide problems with l2: the direction leads to the model of the dual values, which live on
// from epoch to epoch and are the certificate too.
//
// Ranks that descend side by side must shorten their steps, and together gain nothing until they
// are many. So where there is room, rank 0 gathers the rows and descends alone.
#include "methods/newton/directions/dual_sweeps.hpp"
#include "methods/newton/directions/inner_method.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {
namespace {

/// An epoch lowers the gap to at most this fraction, and so earns its two passes.
constexpr double kLeastGapReduction = 0.3;

/// One sweep over all rows, by one rank or by all.
double sweep_cost(const Workspace& workspace, bool gathered) {
  const Objective& objective = workspace.objective;
  const double alone =
      workspace.costs.sweep(static_cast<double>(objective.total_entries()), 0) +
      static_cast<double>(objective.total_rows() * objective.outputs()) * kDualStepSeconds;
  return gathered ? alone : std::max(alone / workspace.costs.ranks(), workspace.costs.pass());
}

/// How many times more sweeps ranks take side by side.
double side_by_side_slowdown(const CostModel& costs) { return 2.5 * std::sqrt(costs.ranks()); }

bool gathers(const Workspace& workspace) {
  const CostModel& costs = workspace.costs;
  const bool sooner =
      sweep_cost(workspace, true) < side_by_side_slowdown(costs) * sweep_cost(workspace, false);
  const bool has_room = workspace.communicator.ranks_are_threads() ||
                        costs.has_room_to_copy(costs.shard_bytes() * (costs.ranks() - 1));
  return costs.ranks() == 1 || (sooner && has_room);
}

class DualDescent final : public InnerMethod {
 public:
  explicit DualDescent(Workspace& workspace)
      : workspace_(workspace),
        objective_(workspace.objective),
        sweeps_(workspace, gathers(workspace)) {}

  static bool applies(const Objective& objective) {
    const Penalty& penalty = objective.penalty();
    return penalty.is_smooth() && penalty.is_uniform() && penalty.l2 > 0;
  }
  static double cost(const Workspace& workspace, const Shape& /*shape*/, int /*effort*/) {
    // The sweeps are 3 (2 + the cube root of the condition number), up to this many.
    constexpr double kMostSweeps = 400;
    // It is slower with more rows than parameters, and hopeless with many more.
    constexpr double kTallSlowdown = 6;
    constexpr double kMostRowsAParameter = 4;
    const CostModel& costs = workspace.costs;
    const bool suits = costs.rows_a_parameter() <= kMostRowsAParameter ||
                       workspace.choices.use_of(kDualDescent.name) == Use::named;
    if (!suits || workspace.choices.smoothed) return kNever;
    const bool gathered = gathers(workspace);
    double sweeps = std::min(3 * (2 + std::cbrt(costs.condition())), kMostSweeps);
    // On rows that are all alike it is no faster than gradient descent, unless one block holds
    // them.
    if (costs.scaled_condition() < costs.condition() &&
        workspace.objective.total_rows() > kMostBlockRows)
      sweeps += costs.condition();
    sweeps *= std::pow(costs.slowdown(), workspace.objective.design().is_sparse() ? 1 : 2) *
              (costs.rows_a_parameter() > 1 ? kTallSlowdown : 1) *
              (gathered ? 1 : side_by_side_slowdown(costs));
    return sweeps * sweep_cost(workspace, gathered) + kLeastPasses / 2 * costs.pass();
  }

  [[nodiscard]] std::string describe() const override {
    return sweeps_.workers() == 1 ? "dual coordinate descent over all rows"
                                  : "dual coordinate descent on each rank's rows";
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& /*set*/, double seconds,
                                  bool /*afresh*/, Vector& direction) override {
    if (!sweeps_.is_current()) {
      sweeps_.begin(point);
      relative_gap_ = 1;
    }
    const double aim = std::min(kToleranceMargin * workspace_.options.tolerance,
                                kLeastGapReduction * relative_gap_);
    const double deadline = workspace_.elapsed + seconds;
    const auto sweep_entries =
        static_cast<double>(objective_.total_entries() + kEntriesAStep * objective_.total_rows());
    for (bool last = false;;) {
      workspace_.poll();
      const DualSweeps::Round round = sweeps_.round(last);
      const double fraction = round.entries / sweep_entries;
      workspace_.passes += fraction;
      workspace_.elapsed +=
          fraction * sweep_cost(workspace_, sweeps_.workers() == 1) + kIterationLatency;
      relative_gap_ = round.gap / std::clamp(round.value, kValueNoise * point.value, point.value);
      if (last && round.skipped == 0) break;
      last = relative_gap_ <= std::max(aim, kValueNoise * kValueNoise) ||
             workspace_.elapsed >= deadline;
      if (last && round.skipped == 0) break;
    }

    take_values();
    direction = product_ / -objective_.penalty().l2;
    Vector intercepts = sweeps_.intercepts();
    workspace_.communicator.broadcast(intercepts);
    direction(Eigen::seqN(objective_.columns(), objective_.outputs(), objective_.stride())) =
        intercepts;
    direction -= point.w;
    return Proposal{relative_gap_ <= aim ? Proposal::Length::one : Proposal::Length::at_most_one,
                    relative_gap_};
  }

  [[nodiscard]] std::optional<double> gap(const Point& point, double /*estimate*/, double /*goal*/,
                                          bool thorough) const override {
    if (!sweeps_.is_current() || relative_gap_ > 1) return std::nullopt;
    return duality_gap(objective_, point, {values_ - point.derivatives, product_}, thorough);
  }

  void state(Archive& archive) override {
    archive.scalar("dual_distance", relative_gap_);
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
  double relative_gap_ = 1;  ///< An estimate.
  Vector values_;            ///< The dual values at the end of the last epoch,
  Vector product_;           ///< and the rows' sum with them.
};

}  // namespace

const InnerMethodEntry kDualDescent{"dual-descent", DualDescent::applies, DualDescent::cost,
                                    make_method<DualDescent>};

}  // namespace shardfit::newton
