// Proximal Newton by coordinate descent on sparse columns (Yuan, Ho and Lin's newGLMNET), with
// momentum. A working set's columns are a small fraction of the data, so rank 0 gathers them and
// takes as many Newton steps on them as the set deserves; the ranks then check the result with one
// pass.
#include <fmt/format.h>

#include "methods/newton/common/line_search.hpp"
#include "methods/newton/directions/column_model.hpp"
#include "methods/newton/directions/inner_method.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {
namespace {

/// The fraction of its first gap that an epoch leaves: during the continuation, and after it.
constexpr double kStageGapReduction = 0.3;
constexpr double kGapReduction = 0.01;
/// A gathered entry takes this much, with its copy in the model. A margin takes twice as much.
constexpr double kBytesAnEntry = 24;

class ColumnDescent final : public InnerMethod {
 public:
  explicit ColumnDescent(Workspace& workspace)
      : workspace_(workspace),
        objective_(workspace.objective),
        communicator_(workspace.communicator),
        store_(communicator_, objective_.design(),
               objective_.has_intercept() ? objective_.statistics().means : Vector()),
        problem_{objective_.loss()} {
    Vector shares(objective_.own_rows());
    objective_.shares(0, shares.size(), shares.data());
    problem_.shares = as_vector(communicator_.gather_to_root(shares));
    problem_.targets = as_vector(communicator_.gather_to_root(objective_.data().targets));
  }

  static double cost(const Workspace& workspace, const Shape& shape, int /*effort*/) {
    constexpr double kSweeps = 80;
    const CostModel& costs = workspace.costs;
    const Index outputs = workspace.objective.outputs();
    const auto margins = static_cast<double>(workspace.objective.total_rows() * outputs);
    if (margins >= std::numeric_limits<std::int32_t>::max() ||
        !costs.has_room_to_copy(kBytesAnEntry * (shape.entries + 2 * margins)))
      return kNever;
    const double sweep = shape.entries * seconds::kSparseEntry * (outputs > 1 ? 2 : 1) +
                         margins * seconds::kCopiedEntry +
                         static_cast<double>(shape.size) * seconds::kLine;
    return kLeastPasses * costs.pass() + costs.slowdown() * kSweeps * sweep;
  }

  [[nodiscard]] std::string describe() const override {
    return fmt::format("proximal Newton on a working set of {}, by coordinate descent", size_);
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double most_seconds,
                                  bool afresh, Vector& direction) override {
    size_ = std::ssize(set.padded);
    if (!workspace_.costs.has_room_to_copy(kBytesAnEntry * static_cast<double>(store_.entries())))
      store_.clear();
    std::vector<Index> columns = set.padded;
    for (Index& place : columns) place %= objective_.stride();
    store_.fetch(columns);
    problem_.margins = as_vector(communicator_.gather_to_root(point.margins));

    const double reduction = set.shape.growing ? kStageGapReduction : kGapReduction;
    const double goal = afresh || set.penalty.is_zero()
                            ? 0
                            : kToleranceMargin * workspace_.options.tolerance * point.value;
    double visited = 0;
    workspace_.elapsed += workspace_.costs.pass() / 2;
    workspace_.on_root([&](const Spend& spend) {
      pose(point, set);
      const double aim = std::max(reduction * gap_on_set(), goal);
      while (newton_step(aim, most_seconds, spend, visited) && gap_on_set() > aim &&
             spend(0) < most_seconds) {
      }
    });
    std::array report{visited, damping_.value};
    communicator_.broadcast(report);
    workspace_.passes += report[0] / (workspace_.costs.whole(true).entries + 1);
    damping_.value = report[1];
    collect(point, set, direction);
    return Proposal{Proposal::Length::one};
  }

  void state(Archive& archive) override {
    archive.scalar("set_size", size_);
    archive.scalar("damping", damping_.value);
  }

 private:
  using Variable = ColumnProblem::Variable;

  void pose(const Point& point, const WorkingSet& set) {
    problem_.variables.clear();
    seed_ = workspace_.options.seed + (workspace_.steps << 16);
    for (const Index place : set.padded) {
      const Index j = place % objective_.stride();
      const Index intercept = place - j + objective_.columns();
      Variable variable{store_[j], place / objective_.stride(), place == intercept, {}};
      variable.value = point.w[place];
      variable.slope = point.gradient[place] - variable.column.centre * point.gradient[intercept];
      if (!variable.is_intercept) {
        variable.penalty = set.penalty.of(j);
        variable.spread = std::max(objective_.spread(objective_.statistics(), j), kTiny);
      }
      problem_.variables.push_back(variable);
    }
    evaluate_rows();
  }

  void collect(const Point& point, const WorkingSet& set, Vector& direction) const {
    Vector moves(size_);
    double shift = 0;
    for (Index v = 0; v < std::ssize(problem_.variables); ++v) {
      const Variable& variable = problem_.variables[v];
      moves[v] = variable.value - point.w[set.padded[v]];
      shift += variable.column.centre * moves[v];
      if (variable.is_intercept) moves[v] -= std::exchange(shift, 0);
    }
    communicator_.broadcast(moves);
    direction.setZero(objective_.size());
    direction(set.padded) = moves;
  }

  void evaluate_rows() {
    const Index width = objective_.outputs();
    Vector values(problem_.targets.size());
    problem_.derivatives.resize(problem_.margins.size());
    problem_.loss.evaluate(problem_.margins.data(), problem_.targets.data(), values.size(),
                           values.data(), problem_.derivatives.data());
    for (Index i = 0; i < values.size(); ++i) {
      // A row of weight zero is no row, even where its loss overflows.
      if (problem_.shares[i] == 0)
        problem_.derivatives.segment(i * width, width).setConstant(values[i] = 0);
    }
    problem_.mean_loss = values.dot(problem_.shares);
  }

  /// About the duality gap, were there no other columns.
  [[nodiscard]] double gap_on_set() const {
    PenaltyGaps gaps;
    for (const Variable& variable : problem_.variables)
      gaps.fit_scale(variable.penalty, variable.slope);
    for (const Variable& variable : problem_.variables) {
      if (!variable.is_intercept)
        gaps.add(variable.penalty, variable.value, variable.slope, variable.spread);
    }
    const double slopes =
        problem_.derivatives.squaredNorm() / static_cast<double>(problem_.shares.size());
    return gaps.forecast(problem_.mean_loss, slopes / (2 * problem_.mean_loss + kTiny) + kTiny);
  }

  /// False if it finds no step. It adds the entries that it reads to `visited`.
  bool newton_step(double aim, double most_seconds, const Spend& spend, double& visited) {
    const Index width = objective_.outputs();
    double penalty = 0;
    double entries = 0;
    for (const Variable& variable : problem_.variables) {
      penalty += variable.penalty.value(variable.value);
      entries += static_cast<double>(variable.column.entries.size);
    }
    model_.build(problem_, damping_.value, ++seed_);
    visited += model_.solve(problem_, aim / (penalty + aim), most_seconds, spend) + 2 * entries;
    spend(2 * entries * seconds::kSparseEntry +
          3 * static_cast<double>(problem_.margins.size()) * seconds::kMargin + kIterationLatency);

    Ray ray{.capped = true};
    Matrix by_output = Matrix::Zero(problem_.shares.size(), width);
    for (const Variable& variable : problem_.variables) {
      if (variable.step == 0) continue;
      ray.slope +=
          variable.step * variable.slope + variable.penalty.chord(variable.value, variable.step);
      ray.curvature += variable.penalty.l2 * variable.step * variable.step;
      double* own = &by_output(0, variable.output);
      kernels::add_row(variable.column.entries, variable.step, own);
    }
    if (!(ray.slope < 0)) return false;
    const Vector changes = by_output.transpose().reshaped();
    const bool even = problem_.shares.minCoeff() == problem_.shares.maxCoeff();
    const double t = best_step(
        {problem_.loss, nullptr, problem_.margins, problem_.derivatives, changes,
         problem_.targets.data(), even ? nullptr : problem_.shares.data(),
         even ? problem_.shares[0] : 1},
        problem_.mean_loss, kValueNoise * problem_.mean_loss + workspace_.negligible_loss, ray);
    if (t == 0) return false;
    damping_.adapt(t);
    problem_.margins += t * changes;
    evaluate_rows();

    by_output = problem_.shares.asDiagonal() *
                problem_.derivatives.reshaped(width, by_output.rows()).transpose();
    for (Variable& variable : problem_.variables) {
      variable.value = variable.penalty.bounds.nearest(variable.value + t * variable.step);
      const double* own = &by_output(0, variable.output);
      variable.slope = kernels::dot(variable.column.entries, own);
    }
    return -ray.slope > kValueNoise * kValueNoise * (problem_.mean_loss + penalty);
  }

  Workspace& workspace_;
  const Objective& objective_;
  const Communicator& communicator_;
  GatheredColumns store_;
  Index size_ = 0;
  Damping damping_;

  // On rank 0, within an epoch.
  ColumnProblem problem_;
  ColumnModel model_{workspace_.choices};
  std::uint64_t seed_ = 0;
};

}  // namespace

const InnerMethodEntry kColumnDescent{"column-descent", is_composite, ColumnDescent::cost,
                                      make_method<ColumnDescent>};

}  // namespace shardfit::newton
