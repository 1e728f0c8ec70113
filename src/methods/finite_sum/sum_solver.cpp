#include "methods/finite_sum/methods.hpp"

#include "methods/finite_sum/linear_sum.hpp"
#include "methods/finite_sum/sum_run.hpp"

namespace shardfit {
namespace {

class SumSolver final : public Solver {
 public:
  SumSolver(const SolverContext& context, NamedSumMethod method)
      : objective_(context.objective),
        run_({objective_.communicator(), context.options, context.settings, context.stop, method,
              profile_linear_sum(objective_, {})},
             make_linear_sum(objective_)) {}

  [[nodiscard]] std::string name() const override { return run_.name(); }
  [[nodiscard]] std::string detail() const override { return run_.detail(); }

  void start(const Objective& objective, Point& point) override {
    Solver::start(objective, point);
    run_.start(point.w, point.value);
  }

  EpochOutcome epoch(Point& point) override {
    const SumRun::Outcome outcome = run_.epoch([&](const Vector& x) {
      trial_.w = x;
      objective_.evaluate(trial_);
      return trial_.value;
    });
    passes = run_.passes();
    if (outcome == SumRun::Outcome::moved) std::swap(point, trial_);
    return outcome == SumRun::Outcome::diverged ? EpochOutcome::diverged : EpochOutcome::moved;
  }

  void state(Archive& archive) override { run_.state(archive); }

 private:
  const Objective& objective_;
  SumRun run_;
  Point trial_;
};

}  // namespace

std::unique_ptr<Solver> make_sum_solver(const SolverContext& context, NamedSumMethod method) {
  return std::make_unique<SumSolver>(context, method);
}

}  // namespace shardfit
