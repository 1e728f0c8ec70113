// L-BFGS (Liu and Nocedal, 1989). The line search runs on stored margins, so an iteration needs one
// product with X and one with its transpose: the work of one gradient. It tries the full step
// first, and stops where F has fallen and the slope is a tenth of the first.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

#include "methods/stochastic/methods.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"
#include "methods/stochastic/steps/subspace.hpp"

namespace shardfit {
namespace {

class Lbfgs final : public Solver {
 public:
  explicit Lbfgs(const SolverContext& context)
      : objective_(context.objective),
        pairs_(std::min<Index>(context.settings.integer("memory").value_or(10), kMostPairs)) {}

  [[nodiscard]] std::string name() const override { return "lbfgs"; }
  [[nodiscard]] std::string detail() const override {
    return fmt::format("full gradients, memory {}", pairs_.size());
  }
  [[nodiscard]] bool monotone() const override { return true; }

  EpochOutcome epoch(Point& point) override {
    const Vector gradient = objective_.smooth_gradient(point);
    std::array<Direction, 1> direction{{{quasi_newton_step(point, gradient), {}}}};
    objective_.multiply(direction[0].w, direction[0].margins);
    const double length = Subspace(objective_, point, direction).search_first();
    passes += 1;
    if (length == 0)
      return std::exchange(count_, 0) > 0 ? EpochOutcome::moved : EpochOutcome::stuck;

    Pair pair{length * direction[0].w, {}};
    point.w += pair.move;
    objective_.evaluate(point);
    pair.gradient_change = objective_.smooth_gradient(point) - gradient;
    if (objective_.communicator().any(!(pair.curvature() > 1e-290))) return EpochOutcome::moved;
    std::rotate(pairs_.begin(), pairs_.end() - 1, pairs_.end());
    pairs_[0] = std::move(pair);
    count_ = std::min(count_ + 1, std::ssize(pairs_));
    return EpochOutcome::moved;
  }

  void state(Archive& archive) override {
    archive.scalar("pairs", count_);
    count_ = std::min(count_, std::ssize(pairs_));
    for (Index age = 0; age < count_; ++age) {
      archive.vector(fmt::format("move_{}", age), pairs_[age].move);
      archive.vector(fmt::format("gradient_change_{}", age), pairs_[age].gradient_change);
    }
  }

 private:
  static constexpr Index kMostPairs = 10000;

  struct Pair {
    Vector move;             ///< s
    Vector gradient_change;  ///< y
    [[nodiscard]] double curvature() const { return move.dot(gradient_change); }
  };

  /// The two-loop recursion.
  [[nodiscard]] Vector quasi_newton_step(const Point& point, const Vector& gradient) const {
    if (count_ == 0) {
      return -gradient /
             usable(mean_smoothness(objective_, point) + range_of_l2(objective_.penalty()).most);
    }
    Vector step = -gradient;
    Vector alphas(count_);
    for (Index age = 0; age < count_; ++age) {
      alphas[age] = pairs_[age].move.dot(step) / pairs_[age].curvature();
      step -= alphas[age] * pairs_[age].gradient_change;
    }
    step *= pairs_[0].curvature() / pairs_[0].gradient_change.squaredNorm();
    for (Index age = count_ - 1; age >= 0; --age) {
      const double beta = pairs_[age].gradient_change.dot(step) / pairs_[age].curvature();
      step += (alphas[age] - beta) * pairs_[age].move;
    }
    return step;
  }

  const Objective& objective_;
  std::vector<Pair> pairs_;  ///< By age; the first `count_` are in use.
  Index count_ = 0;
};

}  // namespace

std::unique_ptr<Solver> methods::lbfgs(const SolverContext& context) {
  return std::make_unique<Lbfgs>(context);
}

}  // namespace shardfit
