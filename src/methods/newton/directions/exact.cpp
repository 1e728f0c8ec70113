// Newton's step with the Hessian of all rows, solved to rounding. The other methods lose a
// direction in which the columns cancel to eight digits or more, and this one keeps it. It is
// costly, and so is taken only where they have failed.
#include "methods/newton/directions/inner_method.hpp"
#include "objective/normal_equations.hpp"

namespace shardfit::newton {
namespace {

/// Each round solves again, without the coefficients that would leave a kink the wrong way.
constexpr int kMostRounds = 6;
/// Rows on a straight stretch count with this fraction of the full curvature, so that a step
/// exists.
constexpr double kLeastCurvature = 1e-8;
/// Conjugate gradients get this many iterations, or as many as the fit has had passes.
constexpr double kLeastIterations = 300;

class ExactStep final : public InnerMethod {
 public:
  explicit ExactStep(Workspace& workspace)
      : workspace_(workspace), objective_(workspace.objective) {}

  static bool applies(const Objective& objective) {
    return !objective.loss().traits().linear_pieces &&
           NormalEquations::can_factor(objective, objective.size());
  }
  /// Of one step, since no fit is expected to consist of them.
  static double cost(const Workspace& workspace, const Shape& /*shape*/, int /*effort*/) {
    const CostModel& costs = workspace.costs;
    return kMatrixBuilds *
           costs.hessian(costs.whole(false), workspace.objective.total_rows(), true);
  }

  [[nodiscard]] std::string describe() const override { return "Newton steps, solved to rounding"; }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& /*set*/, double /*seconds*/,
                                  bool /*afresh*/, Vector& direction) override {
    Vector slopes = point.gradient;
    std::vector<Index> moving;
    for (Index at = 0; at < slopes.size(); ++at) {
      if (is_intercept(at) && !objective_.has_intercept()) continue;
      slopes[at] = penalty_at(at).violation(point.w[at], slopes[at]);
      if (slopes[at] != 0 || !penalty_at(at).holds(point.w[at])) moving.push_back(at);
    }
    const auto piece_of = [&](Index at) { return penalty_at(at).piece(point.w[at], -slopes[at]); };
    // A coefficient at zero or on a bound stays there if the step would take it the wrong way.
    for (int round = 0; round < kMostRounds && !moving.empty(); ++round) {
      direction = solve(point, slopes, moving);
      objective_.communicator().broadcast(direction);
      const auto end_of = [&](Index at) {
        return direction[at] > 0 ? piece_of(at).most : piece_of(at).least;
      };
      const auto room = [&](Index at) {
        return direction[at] == 0 ? kUnbounded : (end_of(at) - point.w[at]) / direction[at];
      };
      if (std::erase_if(moving, [&](Index at) { return !(room(at) > 0); }) > 0) continue;
      double length = kUnbounded;
      for (const Index at : moving) length = std::min(length, room(at));
      if (std::isinf(length)) return Proposal{Proposal::Length::unknown};
      for (const Index at : moving) {
        // The first to reach one lands on it exactly.
        const bool lands = length < 1 && room(at) == length;
        direction[at] = lands ? end_of(at) - point.w[at] : direction[at] * std::min(length, 1.0);
      }
      return Proposal{Proposal::Length::at_most_one};
    }
    return std::nullopt;
  }

  void state(Archive& /*archive*/) override {}

 private:
  [[nodiscard]] bool is_intercept(Index at) const {
    return at % objective_.stride() == objective_.columns();
  }
  [[nodiscard]] ColumnPenalty penalty_at(Index at) const {
    return is_intercept(at) ? ColumnPenalty{} : objective_.penalty().of(at % objective_.stride());
  }

  [[nodiscard]] Vector curvatures(const Point& point) const {
    const LossTraits& loss = objective_.loss().traits();
    const Index outputs = objective_.outputs();
    if (outputs == 1) {
      return objective_.curvatures(point).cwiseMax(loss.kinked ? kLeastCurvature * loss.smoothness
                                                               : 0);
    }
    Vector probabilities = point.derivatives;
    for (Index i = 0; i < objective_.own_rows(); ++i) {
      probabilities[i * outputs + static_cast<Index>(objective_.target(i))] += 1;
    }
    return probabilities;
  }

  Vector solve(const Point& point, const Vector& slopes, const std::vector<Index>& moving) {
    NormalEquations equations(objective_,
                              {curvatures(point), moving, true, &workspace_.stop_request});
    const auto most_steps = std::lround(std::max(kLeastIterations, workspace_.passes));
    const NormalEquations::Solution solution = equations.solve(-slopes, 0, most_steps);
    workspace_.count_passes(1 + static_cast<double>(solution.passes) / 2);
    return solution.step;
  }

  Workspace& workspace_;
  const Objective& objective_;
};

}  // namespace

const InnerMethodEntry kExact{"exact", ExactStep::applies, ExactStep::cost, make_method<ExactStep>};

}  // namespace shardfit::newton
