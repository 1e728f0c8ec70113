// The iterates depend on neither the storage of the rows nor, in the root mode, their owners.
#include <gtest/gtest.h>

#include "methods/problems.hpp"

namespace shardfit::test {
namespace {

void expect_same_run(const Outcome& one, const Outcome& other) {
  EXPECT_EQ(one.summary().passes, other.summary().passes);
  EXPECT_EQ(one.objectives.size(), other.objectives.size());
  for (std::size_t at = 0; at < std::min(one.objectives.size(), other.objectives.size()); ++at) {
    EXPECT_NEAR(one.objectives[at], other.objectives[at], 1e-9 * one.objectives[at]) << at;
  }
  EXPECT_LE((one.coefficients() - other.coefficients()).norm(), 1e-9);
  EXPECT_NE(one.objectives.back(), one.objectives[0]);
}

/// A few epochs of each method in each way that its steps can go.
std::vector<Trial> short_trials(Inner inner) {
  std::vector<Trial> trials;
  for (const std::string& solver : named_solvers()) {
    for (const std::string loss : {"squared", "logistic", "softmax"}) {
      for (const auto& [l2, l1] : {std::pair{0.001, 0.0}, {15.0, 0.0}, {0.0, 0.01}, {15.0, 0.01}}) {
        if (!takes(solver, loss, l2, l1)) continue;
        Trial trial = trial_of(solver, inner, loss, l2, l1);
        trial.epochs = inner == Inner::root ? 3 : 2;
        if (solver.ends_with("-sd")) trial.options.settings["decrease-steps"] = "5";
        if (solver == "svrg" && loss != "squared") trial.options.settings["snapshot"] = "average";
        if (solver == "saga" && loss != "squared") trial.options.settings["batch"] = "3";
        trials.push_back(trial);
      }
    }
  }
  return trials;
}

TEST(Storage, DenseAndSparseRowsGiveTheSameIterates) {
  for (const Inner inner : {Inner::local, Inner::root}) {
    for (Trial trial : short_trials(inner)) {
      SCOPED_TRACE(trial.label());
      const Table table = random_table(trial.problem.loss, 100, 12);
      const Outcome dense = trial.run(table);
      trial.storage = Storage::sparse;
      expect_same_run(dense, trial.run(table));
    }
  }
}

TEST(MpiRootMode, GivesTheSameIteratesOnAnyNumberOfRanks) {
  int number = 0;
  for (Trial trial : short_trials(Inner::root)) {
    Table table = random_table(trial.problem.loss, 100, 12);
    for (Index i = 0; number % 3 == 0 && i < table.rows(); ++i) {
      table.weights.push_back(0.1 * static_cast<double>(i % 7));
    }
    if (trial.options.solver == "svrg") trial.options.settings["sampling"] = "curvature";
    trial.storage = number++ % 5 < 2 ? Storage::dense : Storage::sparse;
    SCOPED_TRACE(trial.label());
    const Outcome shared = trial.run(table);
    trial.alone = true;
    expect_same_run(shared, trial.run(table));
  }
}

TEST(MpiRootMode, ShipsAnEpochOfManyBlocks) {
  const Table table = random_table("logistic", 300, 200);
  for (const char* solver : {"svrg", "saga", "mbsvrp"}) {
    Trial trial = trial_of(solver, Inner::root, "logistic", 0.01);
    trial.options.settings = {{"epoch-length", "3001"}, {"batch", "70"}};
    SCOPED_TRACE(trial.label());
    trial.epochs = 2;
    const Outcome shared = trial.run(table);
    trial.alone = true;
    expect_same_run(shared, trial.run(table));
  }
}

TEST(MpiLongEpoch, EndsAtTheTimeLimitAndKeepsThePoint) {
  const Table table = random_table("squared", 20, 2000);
  // The last rank has no rows, and so finishes its epoch at once.
  const bool idle = world().size() > 1 && world().rank() == world().size() - 1;
  const Range rows =
      idle ? Range{} : even_share(table.rows(), world().rank(), std::max(world().size() - 1, 1));
  for (const Inner inner : {Inner::local, Inner::root}) {
    Trial trial = trial_of("svrg", inner, "squared", 0.01);
    trial.options.settings["epoch-length"] = "1000000000000";
    trial.options.time_limit = 0.1;
    const Outcome outcome = trial.run(table, rows);
    EXPECT_EQ(outcome.summary().status, Status::time_limit);
    EXPECT_EQ(outcome.coefficients().norm(), 0);
  }
}

}  // namespace
}  // namespace shardfit::test
