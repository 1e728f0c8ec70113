// Proximal Newton by coordinate descent on sparse columns (Yuan, Ho and Lin's newGLMNET), with
// momentum. A working set's columns are a small part of the data, so rank 0 gathers them and takes
// as many Newton steps on them as the set deserves; the ranks then check the result with one pass.
#include <fmt/format.h>

#include "kernels/kernels.hpp"
#include "methods/newton/solves/column_model.hpp"
#include "methods/newton/solves/line_search.hpp"
#include "methods/newton/solves/step.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {
namespace {

class ColumnDescent final : public Step {
 public:
  explicit ColumnDescent(Workspace& workspace)
      : workspace_(workspace),
        objective_(workspace.objective),
        communicator_(workspace.communicator),
        store_(workspace),
        problem_{objective_.loss()} {
    Vector shares(objective_.rows().count);
    objective_.shares(0, shares.size(), shares.data());
    problem_.shares = as_vector(communicator_.gather_to_root(shares));
    problem_.targets = as_vector(communicator_.gather_to_root(objective_.data().targets));
  }

  [[nodiscard]] std::string describe() const override {
    return fmt::format("proximal Newton on a working set of {}, by coordinate descent", size_);
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double allowance,
                                  bool afresh, Vector& direction) override {
    size_ = std::ssize(set.roomy);
    store_.fetch(set.roomy);
    problem_.margins = as_vector(communicator_.gather_to_root(point.margins));

    const bool settled =
        static_cast<double>(set.newcomers) < descent::kFewNewcomers * static_cast<double>(size_);
    const double depth = set.penalty.l1 > objective_.penalty().l1 ? descent::kStageDepth
                         : settled                                ? descent::kSettledDepth
                                                                  : descent::kOpenDepth;
    const double goal = afresh || set.penalty.is_zero()
                            ? 0
                            : descent::kMargin * workspace_.options.tolerance * point.value;
    double visited = 0;
    workspace_.work += workspace_.costs.pass() / 2;
    workspace_.on_root([&](const Spend& spend) {
      pose(point, set);
      const double aim = std::max(depth * gap_on_set(), goal);
      while (newton_step(aim, allowance, spend, visited) && gap_on_set() > aim &&
             spend(0) < allowance) {
      }
    });
    std::array report{visited, damping_, accuracy_};
    communicator_.broadcast(report);
    workspace_.passes += report[0] / (workspace_.costs.whole(true).entries + 1);
    std::tie(damping_, accuracy_) = std::pair(report[1], report[2]);
    collect(point, set, direction);
    return Proposal{Proposal::Length::whole};
  }

  void state(Archive& archive) override {
    archive.scalar("set_size", size_);
    archive.scalar("damping", damping_);
    archive.scalar("accuracy", accuracy_);
  }

 private:
  using Variable = ColumnProblem::Variable;

  void pose(const Point& point, const WorkingSet& set) {
    problem_.variables.clear();
    last_size_ = 0;
    seed_ = workspace_.options.seed + (workspace_.steps << 16);
    for (const Index place : set.roomy) {
      const Index j = place % objective_.stride();
      const Index intercept = place - j + objective_.columns();
      Variable variable{store_.column(j), place / objective_.stride(), place == intercept, {}};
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
      moves[v] = variable.value - point.w[set.roomy[v]];
      shift += variable.column.centre * moves[v];
      if (variable.is_intercept) moves[v] -= std::exchange(shift, 0);
    }
    communicator_.broadcast(moves);
    direction.setZero(objective_.size());
    direction(set.roomy) = moves;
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
  bool newton_step(double aim, double allowance, const Spend& spend, double& visited) {
    const Index width = objective_.outputs();
    double penalty = 0;
    double entries = 0;
    for (const Variable& variable : problem_.variables) {
      penalty += variable.penalty.value(variable.value);
      entries += static_cast<double>(variable.column.size);
    }
    model_.build(problem_, damping_, ++seed_);
    const ColumnModel::Outcome outcome =
        model_.solve(problem_, accuracy_, aim / (penalty + aim), allowance, spend);
    visited += outcome.entries + 2 * entries;
    spend(2 * entries * seconds::kSparseEntry +
          3 * static_cast<double>(problem_.margins.size()) * seconds::kMargin +
          seconds::kIteration);

    Ray ray{.capped = true};
    Matrix by_output = Matrix::Zero(problem_.shares.size(), width);
    for (const Variable& variable : problem_.variables) {
      if (variable.step == 0) continue;
      ray.slope +=
          variable.step * variable.slope + variable.penalty.chord(variable.value, variable.step);
      ray.bend += variable.penalty.l2 * variable.step * variable.step;
      double* own = &by_output(0, variable.output);
      kernels::add_row(variable.column.view(), variable.step, own);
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
    damping_ = next_damping(damping_, t);
    problem_.margins += t * changes;
    evaluate_rows();

    by_output = problem_.shares.asDiagonal() *
                problem_.derivatives.reshaped(width, by_output.rows()).transpose();
    for (Variable& variable : problem_.variables) {
      variable.value = variable.penalty.bounds.nearest(variable.value + t * variable.step);
      const double* own = &by_output(0, variable.output);
      variable.slope = kernels::dot(variable.column.view(), own);
    }
    // Where a step begins as the last one ended, the model was right, and can be solved further.
    const double surprise = outcome.first_size / (last_size_ + kTiny);
    if (last_size_ > 0)
      accuracy_ = std::clamp(
          accuracy_ * (surprise < descent::kSurprise ? 1 / descent::kSurprise : descent::kSurprise),
          descent::kTightestAccuracy, descent::kLoosestAccuracy);
    last_size_ = outcome.last_size;
    return -ray.slope > kValueNoise * kValueNoise * (problem_.mean_loss + penalty);
  }

  Workspace& workspace_;
  const Objective& objective_;
  const Communicator& communicator_;
  ColumnStore store_;
  Index size_ = 0;
  double damping_ = descent::kFirstDamping;
  double accuracy_ = descent::kLoosestAccuracy;

  // On rank 0, within an epoch.
  ColumnProblem problem_;
  ColumnModel model_;
  double last_size_ = 0;
  std::uint64_t seed_ = 0;
};

}  // namespace

std::unique_ptr<Step> make_column_descent(Workspace& workspace) {
  return std::make_unique<ColumnDescent>(workspace);
}

}  // namespace shardfit::newton
