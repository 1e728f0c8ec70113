// Offsets, penalty factors and bounds under the named methods.
#include <gtest/gtest.h>

#include "methods/literal.hpp"

namespace shardfit::test {
namespace {

/// The largest violation of the optimality conditions, for the squared loss.
double worst_violation(const Table& table, const Problem& problem, const Model& model) {
  const Vector w = as_vector(model.coefficients);
  Vector slopes = Vector::Zero(table.columns);
  double mean_residual = 0;
  for (Index i = 0; i < table.rows(); ++i) {
    const double residual =
        (table.row(i).dot(w) + model.intercepts[0] + table.offsets[i] - table.targets[i]) /
        static_cast<double>(table.rows());
    slopes += residual * table.row(i);
    mean_residual += residual;
  }
  double worst = problem.intercept ? std::abs(mean_residual) : 0;
  for (Index j = 0; j < table.columns; ++j) {
    const double factor = problem.factors[j];
    const double moved = w[j] - slopes[j] - factor * problem.l2->value * w[j];
    double next = Literal::soft(Vector::Constant(1, moved), factor * problem.l1->value)[0];
    if (!problem.lower.empty()) {
      EXPECT_TRUE(w[j] >= problem.lower[j] && w[j] <= problem.upper[j]) << j;
      next = std::clamp(next, problem.lower[j], problem.upper[j]);
    }
    worst = std::max(worst, std::abs(next - w[j]));
  }
  return worst;
}

void add_bounds(Problem& problem) {
  problem.lower = {-HUGE_VAL, 0, -1, 0.1, -HUGE_VAL, 0};
  problem.upper = {0.4, HUGE_VAL, 5, 0.1, HUGE_VAL, HUGE_VAL};
}

std::vector<std::string> exact_solvers() {
  std::vector<std::string> names = named_solvers();
  std::erase_if(names, [](const std::string& name) { return !is_exact(name); });
  names.emplace_back("snvrg");
  return names;
}

class MpiColumnTerms : public testing::TestWithParam<std::string> {};

TEST_P(MpiColumnTerms, AreMetOrRefused) {
  const std::string solver = GetParam();
  Table table = random_table("squared", 120, 6);
  for (Index i = 0; i < table.rows(); ++i) table.offsets.push_back(std::sin(i) + table.row(i)[4]);
  int number = 0;
  for (const auto& [l1, bounded] :
       {std::pair{0.0, false}, {0.02, false}, {0.0, true}, {0.02, true}}) {
    for (const Inner inner : modes_of(solver)) {
      Trial trial = trial_of(solver, inner, "squared", 0.05, l1);
      trial.problem.factors = {solver == "sdca" ? 0.1 : 0, 1, 8, 0.5, 3, 1};
      if (bounded) add_bounds(trial.problem);
      trial.options.tolerance = 1e-10;
      trial.options.max_passes = 5000;
      if (solver.ends_with("-sd")) trial.options.settings["decrease-steps"] = "5";
      trial.storage = number++ % 3 == 0 ? Storage::dense : Storage::sparse;
      SCOPED_TRACE(trial.label() + (bounded ? " bounded" : ""));
      const bool has_prox = solver != "snvrg" && takes(solver, "squared", 1, 1);
      if (((l1 > 0 || bounded) && !has_prox) || (bounded && solver.ends_with("-sd"))) {
        EXPECT_THROW(static_cast<void>(trial.run(table)), InputError);
        continue;
      }
      const Outcome outcome = trial.run(table);
      EXPECT_EQ(to_string(outcome.summary().status), "converged");
      EXPECT_LT(worst_violation(table, trial.problem, outcome.result.model), 1e-4);
    }
  }
}

TEST_P(MpiColumnTerms, LossesWithoutABoundOnTheirCurvatureConvergeWithOffsets) {
  const std::string solver = GetParam();
  if (!takes(solver, "gamma", 1, 0) || world().size() > 2) return;
  for (const std::string loss : {"poisson", "gamma", "tweedie", "negative-binomial", "binomial"}) {
    Table table = random_table("poisson", 120, 6);
    for (Index i = 0; i < table.rows(); ++i) {
      table.offsets.push_back(std::sin(i));
      double& y = table.targets[i];
      y = loss == "binomial" ? std::min(y / 3, 1.0) : loss == "gamma" ? 1000 * y + 10 : 20 * y;
    }
    for (const Inner inner : modes_of(solver)) {
      Trial trial = trial_of(solver, inner, loss, solver == "sdca" ? 0.5 : 0.05);
      trial.options.max_passes = 5000;
      const Summary summary = trial.run(table).summary();
      EXPECT_EQ(to_string(summary.status), "converged") << trial.label();
      trial.options = {.tolerance = 1e-10};
      const double least = trial.run(table).summary().objective;
      EXPECT_NEAR(summary.objective, least, 1e-6 * least) << trial.label();
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Named, MpiColumnTerms, testing::ValuesIn(exact_solvers()));

TEST(ColumnTerms, WhatCannotTakeThemSaysSo) {
  const Table table = random_table("logistic", 40, 6);
  const auto expect_refusal = [&](Problem problem, const char* solver, const char* words) {
    try {
      static_cast<void>(Trial{std::move(problem), {.solver = solver}}.run(table));
      ADD_FAILURE() << "no refusal: " << words;
    } catch (const InputError& error) {
      EXPECT_NE(std::string(error.what()).find(words), std::string::npos) << error.what();
    }
  };
  const std::vector<double> factors{0, 1, 1, 1, 1, 1};
  const std::vector<double> zeros(6, 0);
  expect_refusal({.model = "lda", .factors = factors}, "auto", "factors or bounds");
  expect_refusal({.model = "mlp:4", .lower = zeros}, "auto", "factors or bounds");
  expect_refusal({.loss = "sigmoid", .lower = zeros}, "auto", "bounds need a convex loss");
  expect_refusal({.loss = "logistic", .lower = zeros}, "lbfgs", "cannot take bounds: use saga");
  expect_refusal({.loss = "logistic", .intercept = false, .factors = factors}, "sdca",
                 "without a penalty");
}

/// Rows of a few entries among many columns, so that a coefficient misses long runs of steps.
Table wide_table() {
  Table table = random_table("squared", 400, 60);
  for (Index at = 0; at < std::ssize(table.values); ++at) {
    if (at % 60 > 2 && (at / 60 + at % 60) % (3 + at % 60) != 0) table.values[at] = 0;
  }
  return table;
}

TEST(Storage, RunsOfMissedStepsEqualTheStepsOneByOne) {
  const Table table = wide_table();
  for (const std::string solver :
       {"svrg", "saga", "svrg-sdi", "svrg-sd", "saga-sd", "mbsvrp", "sag"}) {
    for (const auto& [l2, l1] :
         {std::pair{1e-5, 0.0}, {0.3, 0.0}, {0.0, 1e-3}, {0.02, 1e-4}, {9.0, 1e-3}}) {
      for (const bool with_terms : {false, true}) {
        if (!takes(solver, "squared", l2, l1)) continue;
        Trial trial = trial_of(solver, Inner::root, "squared", l2, l1);
        for (Index j = 0; with_terms && j < table.columns; ++j) {
          trial.problem.factors.push_back(static_cast<double>(j % 4) / 2);
          if (solver.ends_with("-sd") || solver == "sag") continue;
          trial.problem.lower.push_back(j % 3 == 0 ? -0.02 : -HUGE_VAL);
          trial.problem.upper.push_back(j % 5 == 0 ? 0.03 : HUGE_VAL);
        }
        if (solver.ends_with("-sd")) trial.options.settings["decrease-steps"] = "2";
        trial.epochs = 2;
        const Vector dense = trial.run(table).coefficients();
        trial.storage = Storage::sparse;
        EXPECT_LE((trial.run(table).coefficients() - dense).norm(), 1e-9) << trial.label();
        EXPECT_GT(dense.norm(), 0.01) << trial.label();
      }
    }
  }
}

}  // namespace
}  // namespace shardfit::test
