// Proximal Newton for a working set too large for a matrix or for one rank. The subproblem is
// solved by conjugate gradients that stop a variable at zero or on a bound and go on without
// restarting, which takes about 1.5 times the passes of coordinate descent, and sums only the set's
// gradient over the ranks.
#include <fmt/format.h>

#include "design/packing.hpp"
#include "design/row_pass.hpp"
#include "methods/newton/directions/inner_method.hpp"
#include "methods/newton/directions/lasso_subproblem.hpp"

namespace shardfit::newton {
namespace {

/// The fraction of its first residual that a solve leaves.
constexpr double kGradientAccuracy = 0.05;

/// The nominal seconds of an iteration on one variable, which every rank repeats.
constexpr double kSecondsAVariable = 5 * seconds::kParameter;

class ProjectedGradients final : public InnerMethod {
 public:
  explicit ProjectedGradients(Workspace& workspace)
      : workspace_(workspace), objective_(workspace.objective) {}

  static double cost(const Workspace& workspace, const Shape& shape, int /*effort*/) {
    constexpr double kProducts = 400;
    const CostModel& costs = workspace.costs;
    const auto rows = static_cast<double>(workspace.objective.total_rows());
    const double product = costs.sweep(shape.entries, rows) / costs.ranks() +
                           static_cast<double>(shape.size) * kSecondsAVariable + kIterationLatency;
    return kLeastPasses * costs.pass() + costs.slowdown() * kProducts * product;
  }

  [[nodiscard]] std::string describe() const override {
    return fmt::format("proximal Newton on a working set of {}, by conjugate gradients", size_);
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double most_seconds,
                                  bool /*afresh*/, Vector& direction) override {
    Curvature& curvature = workspace_.curvature;
    workspace_.set_curvature(curvature.values_at(point, workspace_.steps));
    workspace_.count_passes(workspace_.uniform ? 0 : 1);
    const Coordinates coordinates(objective_, curvature, set.needed, !workspace_.uniform);
    size_ = coordinates.size();
    const LassoSubproblem start(point, coordinates, set.penalty);
    LassoSubproblem problem = start;
    solve(restrict_rows(coordinates), coordinates, workspace_.elapsed + most_seconds, problem);
    workspace_.communicator.broadcast(problem.position);
    problem.direction_since(start, point, coordinates, direction);
    return Proposal{Proposal::Length::at_most_one};
  }

  void learn(const Point& /*point*/, const Vector& /*direction*/, double t,
             double /*decrease*/) override {
    damping_.adapt(t);
  }

  void state(Archive& archive) override {
    archive.scalar("set_size", size_);
    archive.scalar("damping", damping_.value);
  }

 private:
  /// Sets `rows_` to a copy of the set's columns if there is room, and returns coordinates in
  /// those.
  Coordinates restrict_rows(const Coordinates& coordinates) {
    const Design& design = objective_.design();
    std::vector<std::int32_t> numbers(objective_.stride(), -1);
    for (Index v = 0; v < size_; ++v) numbers[coordinates.column(v)] = 0;
    std::vector<std::int32_t> columns;
    Index stored = 0;
    for (std::int32_t j = 0; j < design.columns(); ++j) {
      if (numbers[j] < 0) continue;
      numbers[j] = static_cast<std::int32_t>(columns.size());
      columns.push_back(j);
      stored += workspace_.column_lengths()[j];
    }
    const auto count = numbers.back() = static_cast<std::int32_t>(columns.size());
    const double fraction =
        static_cast<double>(stored) / static_cast<double>(objective_.total_entries() + 1);
    rows_ = design;
    if (!workspace_.costs.has_room_to_copy(fraction * workspace_.costs.shard_bytes()) ||
        (!design.is_sparse() && 2 * fraction > 1))
      return coordinates;

    rows_ = select_columns(design, std::move(columns));
    Coordinates compact = coordinates;
    compact.stride = count + 1;
    for (Index v = 0; v < size_; ++v) {
      compact.parameters[v] =
          coordinates.output(v) * compact.stride + numbers[coordinates.column(v)];
    }
    return compact;
  }

  Vector loss_hessian_times(const Coordinates& compact, const Vector& step) {
    const Index width = objective_.outputs();
    Vector direction = Vector::Zero(compact.stride * width);
    compact.push(step, direction);
    Vector sums;
    RowPass sweep(rows_, width, &direction, &sums);
    Vector changes(sweep.block_rows() * width);
    sweep.for_each_block([&](Index first, Index count) {
      sweep.multiply(first, count, changes.data());
      for (Index i = 0; i < count; ++i) {
        workspace_.curvature.apply(first + i, &changes[i * width]);
        changes.segment(i * width, width) *= objective_.share(first + i);
      }
      sweep.accumulate(first, count, changes.data());
    });
    sweep.finish();
    Vector product = compact.pull(sums);
    workspace_.communicator.sum_in_place(product);
    return product;
  }

  // The coordinates are scaled to a unit diagonal, which is all the preconditioning.
  void solve(const Coordinates& compact, const Coordinates& coordinates, double deadline,
             LassoSubproblem& problem) {
    const Communicator& communicator = workspace_.communicator;
    Vector ridge = Vector::Constant(size_, damping_.value);
    for (Index v = 0; v < size_; ++v) {
      if (coordinates.is_intercept(v)) continue;
      ridge[v] +=
          objective_.penalty().of(coordinates.column(v)).l2 * std::pow(compact.scales[v], 2);
    }
    const double fraction = static_cast<double>(communicator.sum(rows_.entries())) /
                            static_cast<double>(objective_.total_entries() + 1);
    const auto hessian = [&](const Vector& step) -> Vector {
      workspace_.count_passes(fraction);
      workspace_.elapsed += static_cast<double>(size_) * kSecondsAVariable + kIterationLatency;
      workspace_.poll();
      count_work(static_cast<double>(size_) * kSecondsAVariable);
      return loss_hessian_times(compact, step) + ridge.cwiseProduct(step);
    };

    Vector residual = problem.residual();
    Vector search = -residual;
    const double goal = kGradientAccuracy * residual.norm();
    while (communicator.any(residual.norm() > goal) && workspace_.elapsed < deadline) {
      const LassoSubproblem before = problem;
      const Vector product = hessian(search);
      for (double t = -search.dot(residual) / search.dot(product);; t /= 2) {
        bool crosses = false;
        for (Index v = 0; v < size_; ++v) {
          const double end = before.position[v] + t * search[v];
          problem.position[v] = problem.kinks[v].piece(before.position[v], search[v]).nearest(end);
          crosses = crosses || std::abs(problem.position[v] - end) > 0;
        }
        const bool clipped = communicator.any(crosses);
        problem.gradient =
            before.gradient + (clipped ? hessian(problem.position - before.position) : t * product);
        if (!communicator.any(!(problem.change_since(before) < 0))) break;
        problem = before;
        if (!clipped) return;
      }
      const double last_size = residual.squaredNorm();
      residual = problem.residual();
      const double beta =
          std::max(residual.dot(problem.gradient - before.gradient) / last_size, 0.0);
      for (Index v = 0; v < size_; ++v) {
        search[v] =
            (problem.kinks[v].holds(problem.position[v]) ? 0 : beta * search[v]) - residual[v];
      }
      if (search.dot(residual) >= 0) search = -residual;
    }
  }

  Workspace& workspace_;
  const Objective& objective_;
  Index size_ = 0;
  Damping damping_;
  Design rows_;
};

}  // namespace

const InnerMethodEntry kProjectedGradients{
    "projected-gradients", is_composite, ProjectedGradients::cost, make_method<ProjectedGradients>};

}  // namespace shardfit::newton
