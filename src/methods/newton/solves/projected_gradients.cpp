// Proximal Newton for a working set too large for a matrix or for one rank. The subproblem is
// solved by conjugate gradients that stop a variable at a corner and go on without restarting,
// which takes about 1.5 times the passes of coordinate descent, and sums only the set's gradient
// over the ranks.
#include <fmt/format.h>

#include "data/shard.hpp"
#include "methods/newton/solves/lasso_subproblem.hpp"
#include "methods/newton/solves/step.hpp"
#include "objective/row_pass.hpp"

namespace shardfit::newton {
namespace {

class ProjectedGradients final : public Step {
 public:
  explicit ProjectedGradients(Workspace& workspace)
      : workspace_(workspace), objective_(workspace.objective) {}

  [[nodiscard]] std::string describe() const override {
    return fmt::format("proximal Newton on a working set of {}, by conjugate gradients", size_);
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double allowance,
                                  bool /*afresh*/, Vector& direction) override {
    Curvature& curvature = workspace_.curvature;
    workspace_.set_curvature(curvature.values_at(point, workspace_.steps));
    workspace_.count_passes(workspace_.uniform ? 0 : 1);
    const Coordinates coordinates(objective_, curvature, set.needed, !workspace_.uniform);
    size_ = coordinates.size();
    const LassoSubproblem start(point, coordinates, set.penalty);
    LassoSubproblem problem = start;
    solve(restrict_rows(coordinates), coordinates, workspace_.work + allowance, problem);
    workspace_.communicator.broadcast(problem.position);
    problem.direction_since(start, point, coordinates, direction);
    return Proposal{Proposal::Length::at_most_whole};
  }

  void learn(const Point& /*point*/, const Vector& /*direction*/, double t,
             double /*fall*/) override {
    damping_ = next_damping(damping_, t);
  }

  void state(Archive& archive) override {
    archive.scalar("set_size", size_);
    archive.scalar("damping", damping_);
  }

 private:
  /// Sets `rows_` to a copy of the set's columns if there is room, and returns coordinates in
  /// those.
  Coordinates restrict_rows(const Coordinates& coordinates) {
    const Rows& rows = objective_.rows();
    std::vector<std::int32_t> numbers(rows.columns + 1, -1);
    for (Index v = 0; v < size_; ++v) numbers[coordinates.column(v)] = 0;
    std::int32_t count = 0;
    Index stored = 0;
    for (Index j = 0; j < rows.columns; ++j) {
      if (numbers[j] < 0) continue;
      numbers[j] = count++;
      stored += workspace_.column_lengths().own[j];
    }
    numbers.back() = count;
    const bool fits = workspace_.costs.has_room_to_copy(
        static_cast<double>(stored * (sizeof(double) + sizeof(std::int32_t))));
    rows_ = rows;
    if (workspace_.communicator.any(!fits ||
                                    2 * stored > entries(rows) * (rows.is_sparse() ? 2 : 1)))
      return coordinates;

    values_.resize(stored + 1);
    indices_.resize(stored + 1);
    offsets_.resize(rows.count + 1);
    for (Index i = 0, kept = 0; i < rows.count; offsets_[++i] = kept) {
      // Writing every entry and then keeping some costs less than a branch.
      for_each_entry(row_of(rows, i), [&](Index j, double x) {
        values_[kept] = x;
        indices_[kept] = numbers[j];
        kept += numbers[j] >= 0 ? 1 : 0;
      });
    }
    rows_ = Rows::sparse(values_.data(), indices_.data(), offsets_.data(), rows.count, count);
    Coordinates compact = coordinates;
    compact.stride = count + 1;
    for (Index v = 0; v < size_; ++v) {
      compact.parameters[v] =
          coordinates.output(v) * compact.stride + numbers[coordinates.column(v)];
    }
    return compact;
  }

  /// The mean loss's Hessian times a step.
  Vector bend(const Coordinates& compact, const Vector& step) {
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
    Vector bent = compact.pull(sums);
    workspace_.communicator.sum_in_place(bent);
    return bent;
  }

  // The coordinates are scaled to a unit diagonal, which is all the preconditioning.
  void solve(const Coordinates& compact, const Coordinates& coordinates, double most_work,
             LassoSubproblem& problem) {
    const Communicator& communicator = workspace_.communicator;
    Vector ridge = Vector::Constant(size_, damping_);
    for (Index v = 0; v < size_; ++v) {
      if (coordinates.is_intercept(v)) continue;
      ridge[v] +=
          objective_.penalty().of(coordinates.column(v)).l2 * std::pow(compact.scales[v], 2);
    }
    const double part = static_cast<double>(communicator.sum(entries(rows_))) /
                        static_cast<double>(objective_.total_entries() + 1);
    const auto hessian = [&](const Vector& step) -> Vector {
      workspace_.count_passes(part);
      workspace_.work += seconds::kIteration;
      workspace_.poll();
      return bend(compact, step) + ridge.cwiseProduct(step);
    };

    Vector residual = problem.residual();
    Vector search = -residual;
    const double goal = descent::kGradientAccuracy * residual.norm();
    while (communicator.any(residual.norm() > goal) && workspace_.work < most_work) {
      const LassoSubproblem before = problem;
      const Vector bent = hessian(search);
      for (double t = -search.dot(residual) / search.dot(bent);; t /= 2) {
        bool crosses = false;
        for (Index v = 0; v < size_; ++v) {
          const double end = before.position[v] + t * search[v];
          problem.position[v] =
              problem.corners[v].piece(before.position[v], search[v]).nearest(end);
          crosses = crosses || std::abs(problem.position[v] - end) > 0;
        }
        const bool clipped = communicator.any(crosses);
        problem.gradient =
            before.gradient + (clipped ? hessian(problem.position - before.position) : t * bent);
        if (!communicator.any(!(problem.rise_since(before) < 0))) break;
        problem = before;
        if (!clipped) return;
      }
      const double last_size = residual.squaredNorm();
      residual = problem.residual();
      const double beta =
          std::max(residual.dot(problem.gradient - before.gradient) / last_size, 0.0);
      for (Index v = 0; v < size_; ++v) {
        search[v] =
            (problem.corners[v].holds(problem.position[v]) ? 0 : beta * search[v]) - residual[v];
      }
      if (search.dot(residual) >= 0) search = -residual;
    }
  }

  Workspace& workspace_;
  const Objective& objective_;
  Index size_ = 0;
  double damping_ = descent::kFirstDamping;
  Rows rows_;
  Buffer<double> values_;
  Buffer<std::int32_t> indices_;
  Buffer<Index> offsets_;
};

}  // namespace

std::unique_ptr<Step> make_projected_gradients(Workspace& workspace) {
  return std::make_unique<ProjectedGradients>(workspace);
}

}  // namespace shardfit::newton
