#include "methods/newton/directions/quasi_newton.hpp"

namespace shardfit::newton {

QuasiNewton::QuasiNewton(Workspace& workspace)
    : workspace_(workspace),
      objective_(workspace.objective),
      communicator_(workspace.communicator),
      share_(communicator_.share(objective_.size())),
      pairs_(communicator_, objective_.size()) {}

// More pairs save passes, and cost time and memory in each.
Index QuasiNewton::affordable_pairs() const {
  constexpr double kFractionOfAPass = 0.2;
  constexpr double kLeastBytes = 16e6;
  constexpr double kFractionOfTheRows = 0.04;
  constexpr double kMostPairs = 30;
  const CostModel& costs = workspace_.costs;
  const double length = static_cast<double>(objective_.size()) / costs.ranks();
  const double by_time = kFractionOfAPass * costs.pass() / (length * seconds::kParameter);
  const double by_memory = std::max(kLeastBytes, kFractionOfTheRows * costs.shard_bytes()) /
                           (2 * sizeof(double) * length);
  return static_cast<Index>(std::clamp(std::min(by_time, by_memory), 2.0, kMostPairs));
}

std::optional<Proposal> QuasiNewton::propose(const Point& point, const WorkingSet& /*set*/,
                                             double /*seconds*/, bool afresh, Vector& direction) {
  if (afresh || !is_current_ || is_due(point, age_)) {
    // Pairs from a very different curvature would mislead, and an exact Hessian needs none.
    const bool far = afresh || age_ < 0 || workspace_.curvature.drift_to(point) > 1;
    take_curvature(point);
    if (far || is_exact()) pairs_.reset(affordable_pairs());
    age_ = 0;
    is_current_ = false;
    if (!(is_current_ = build())) return std::nullopt;
  }
  own_gradient(point, gradient_);
  direction.resize(objective_.size());
  direction.segment(share_.first, share_.size()) = -gradient_;
  pairs_.solve([this](Vector& v) { precondition(v); }, direction);
  communicator_.gather_shares(as_span(direction));

  const LossTraits& loss = workspace_.loss;
  const bool is_newtons = is_exact() && (loss.quadratic || pairs_.count() == 0);
  if (is_newtons && loss.kinked) return Proposal{Proposal::Length::at_most_one};
  const bool unit = is_newtons && (loss.quadratic || history_.is_local(point));
  return Proposal{unit ? Proposal::Length::one : Proposal::Length::unknown};
}

void QuasiNewton::learn(const Point& point, const Vector& direction, double t, double decrease) {
  history_.note(t, decrease);
  ++age_;
  own_gradient(point, change_);
  change_ -= gradient_;
  gradient_ = t * direction.segment(share_.first, share_.size());
  pairs_.add(gradient_, change_);
}

/// This rank's share of the gradient of F.
void QuasiNewton::own_gradient(const Point& point, Vector& out) const {
  out = point.gradient.segment(share_.first, share_.size());
  objective_.for_each_coefficient_run(share_, [&](Index first, Index count) {
    objective_.penalty().add_smooth_gradient(point.w.segment(first, count),
                                             first % objective_.stride(),
                                             out.segment(first - share_.first, count));
  });
}

void QuasiNewton::follow_penalty() {
  is_current_ = false;
  history_.decrease = 0;
}

void QuasiNewton::state(Archive& archive) {
  archive.scalar("age", age_);
  archive.scalar("is_current", is_current_);
  history_.state(archive);
  pairs_.state(archive);
  // M is larger than what it is made from.
  if (archive.loading() && is_current_) is_current_ = build();
}

}  // namespace shardfit::newton
