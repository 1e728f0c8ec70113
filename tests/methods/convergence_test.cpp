#include <gtest/gtest.h>

#include <array>

#include "methods/problems.hpp"

namespace shardfit::test {
namespace {

constexpr std::array kConvexLosses{"squared",       "huber",       "poisson", "logistic",
                                   "squared-hinge", "huber-hinge", "softmax"};

/// The optimum, as `auto` finds it on one rank.
Outcome reference_fit(Trial trial, const Table& table) {
  trial.options = {.tolerance = 1e-10};
  trial.alone = true;
  return trial.run(table);
}

void expect_optimal(const Trial& trial, const Table& table, const Outcome& optimum) {
  SCOPED_TRACE(trial.label());
  const Outcome outcome = trial.run(table);
  const double least = optimum.summary().objective;
  EXPECT_EQ(to_string(outcome.summary().status), "converged");
  EXPECT_NEAR(outcome.summary().objective, least, 1e-6 * least);
  for (Index j = 0; j < optimum.coefficients().size(); ++j) {
    if (optimum.result.model.coefficients[j] != 0) continue;
    EXPECT_EQ(outcome.result.model.coefficients[j], 0) << "coefficient " << j;
  }
}

/// All cases on 1 and 3 ranks, and every ninth on other counts.
bool is_due(int number) { return world().size() == 1 || world().size() == 3 || number % 9 == 0; }

class MpiEveryMethod : public testing::TestWithParam<std::string> {};

TEST_P(MpiEveryMethod, ReachesTheOptimumOfEachLossAndPenalty) {
  const std::string solver = GetParam();
  if (!is_exact(solver)) return;
  int number = 0;
  for (const std::string loss : kConvexLosses) {
    const Table table = random_table(loss, 120, 6);
    for (const auto& [l2, l1] : {std::pair{0.02, 0.0}, {0.0, 0.03}, {0.02, 0.03}}) {
      if (!takes(solver, loss, l2, l1)) continue;
      for (const Inner inner : modes_of(solver)) {
        Trial trial = trial_of(solver, inner, loss, l2, l1);
        trial.storage = number % 4 < 2 ? Storage::dense : Storage::sparse;
        if (solver == "gd") trial.options.max_passes = 20000;
        if (is_due(number++)) expect_optimal(trial, table, reference_fit(trial, table));
      }
    }
  }
}

TEST_P(MpiEveryMethod, SendsALossWithAKinkToAuto) {
  for (const std::string loss : {"hinge", "quantile"}) {
    try {
      static_cast<void>(
          trial_of(GetParam(), Inner::local, loss, 0.01).run(random_table(loss, 40, 3)));
      ADD_FAILURE() << "no refusal of " << loss;
    } catch (const InputError& error) {
      EXPECT_TRUE(std::string(error.what()).ends_with("auto")) << error.what();
    }
  }
}

TEST_P(MpiEveryMethod, TakesWeightsAsRepeatedRows) {
  const std::string solver = GetParam();
  if (!is_exact(solver)) return;
  Table weighted = random_table("squared", 90, 5);
  Table repeated{weighted.columns};
  for (Index i = 0; i < weighted.rows(); ++i) {
    weighted.weights.push_back(i == 40 ? 60 : static_cast<double>(i < 20 ? 0 : i % 4));
    for (int copy = 0; copy < weighted.weights[i]; ++copy) {
      for (const double value : weighted.row(i)) repeated.values.push_back(value);
      repeated.targets.push_back(weighted.targets[i]);
    }
  }
  for (const Inner inner : modes_of(solver)) {
    Trial trial = trial_of(solver, inner, "squared", 0.05);
    trial.options.max_passes = 5000;
    expect_optimal(trial, weighted, reference_fit(trial, repeated));
  }
}

TEST_P(MpiEveryMethod, WorksWhenSomeRanksHaveNoRows) {
  const std::string solver = GetParam();
  const Table table = random_table("squared", 60, 4);
  const Range rows{0, world().rank() == world().size() / 2 ? table.rows() : 0};
  for (const Inner inner : modes_of(solver)) {
    Trial trial = trial_of(solver, inner, "squared", 0.05);
    trial.storage = Storage::sparse;
    trial.options.max_passes = is_exact(solver) ? 1000 : 60;
    const double least = reference_fit(trial, table).summary().objective;
    EXPECT_NEAR(trial.run(table, rows).summary().objective, least,
                (is_exact(solver) ? 1e-6 : 0.02) * least)
        << trial.label();
  }
}

TEST_P(MpiEveryMethod, RecoversFromAHugeStepOrSaysDiverged) {
  const std::string solver = GetParam();
  if (solver == "sdca" || solver == "lbfgs" || world().size() > 2) return;
  for (const std::string loss : {"squared", "logistic", "poisson"}) {
    if (!takes(solver, loss, 1, 0)) continue;
    const Table table = random_table(loss, 120, 6);
    for (const Inner inner : modes_of(solver)) {
      Trial trial = trial_of(solver, inner, loss, 0.001);
      trial.options.settings["step"] = "100/L";
      const Outcome outcome = trial.run(table);
      const Status status = outcome.summary().status;
      EXPECT_TRUE(status == Status::converged || status == Status::diverged)
          << trial.label() << ": " << to_string(status);
      EXPECT_TRUE(outcome.coefficients().allFinite()) << trial.label();
    }
  }
}

TEST_P(MpiEveryMethod, CopesWithDegenerateData) {
  const std::string solver = GetParam();
  if (!is_exact(solver) || !is_due(1)) return;
  const std::vector<Table> tables{{2, {1, 2}, {3}},                             // One row.
                                  {2, {0, 0, 0, 0, 0, 0}, {1, 2, 6}},           // No nonzero value.
                                  {2, {1, 1, 2, 2, 0, 0, 1, 1}, {0, 0, 0, 0}},  // Nothing to fit.
                                  {3, {1, 1, 0, -1, -1, 0, 0, 0, 0, 1, 1, 0}, {1, -2, 0, 2}}};
  for (const Table& table : tables) {
    for (const Inner inner : modes_of(solver)) {
      Trial trial = trial_of(solver, inner, "squared", 1);
      trial.problem.intercept = trial.problem.intercept && table.rows() > 1;
      trial.options.max_passes = 5000;
      const double least = reference_fit(trial, table).summary().objective;
      const Summary summary = trial.run(table).summary();
      EXPECT_EQ(to_string(summary.status), "converged") << trial.label() << " " << table.rows();
      EXPECT_NEAR(summary.objective, least, 1e-6 * least) << trial.label();
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Named, MpiEveryMethod, testing::ValuesIn(named_solvers()));

TEST(MpiSettings, EachVariantReachesTheOptimum) {
  const std::vector<std::pair<std::string, std::map<std::string, std::string>>> variants{
      {"svrg", {{"snapshot", "average"}}},
      {"svrg", {{"batch", "8"}}},
      {"svrg", {{"sampling", "importance"}}},
      {"svrg", {{"sampling", "curvature"}, {"epoch-length", "0.5n"}}},
      {"saga", {{"batch", "8"}}},
      {"saga", {{"sampling", "importance"}}},
      {"sag", {{"batch", "4"}}},
      {"sag", {{"sampling", "importance"}}},
      {"sag", {{"group-size", "7"}}},
      {"sag", {{"first-pass", "sgd"}}},
      {"svrg-sd", {{"decrease-steps", "20"}, {"factor-rank", "2"}}},
      {"svrg-sd", {{"decrease-steps", "20"}, {"convexity", "general"}}},
      {"saga-sd", {{"decrease-steps", "20"}}},
      {"katyusha", {{"convexity", "general"}}},
      {"catalyst", {{"kappa", "0.1"}}},
      {"acc-mbsvrp", {{"kappa", "0.1"}, {"batch", "10"}}},
      {"dane", {{"batch", "50"}, {"damping", "0.3"}}},
      {"sdca", {{"sampling", "importance"}}},
      {"sdca", {{"combine", "add"}}},
      {"agd", {{"restart", "none"}}},
      {"lbfgs", {{"memory", "2"}}}};
  const Table table = random_table("squared", 120, 6);
  for (const auto& [solver, settings] : variants) {
    for (const Inner inner : modes_of(solver)) {
      if (settings.contains("first-pass") && inner == Inner::local) continue;
      if (settings.contains("combine") && inner == Inner::root) continue;
      Trial trial = trial_of(solver, inner, "squared", 0.02);
      trial.options.settings = settings;
      expect_optimal(trial, table, reference_fit(trial, table));
    }
  }
}

}  // namespace
}  // namespace shardfit::test
