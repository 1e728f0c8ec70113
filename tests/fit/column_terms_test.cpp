// Factors, bounds, offsets and the losses of linear pieces, against problems whose answer is known.
#include <gtest/gtest.h>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

class MpiColumnTerms : public testing::TestWithParam<std::string> {};

// A factor p on l2 is the same as a column divided by the root of p. The second shape is wide.
TEST_P(MpiColumnTerms, AFactorIsARescaledColumnAndAFixedCoefficientAnOffset) {
  for (const auto& [rows, columns] : {std::pair{120, 6}, {30, 400}}) {
    const test::Table table = test::random_table(GetParam(), rows, columns);
    Problem problem{.loss = GetParam(), .l2 = Strength{0.02}};
    problem.lower.assign(columns, -INFINITY);
    problem.upper.assign(columns, INFINITY);
    test::Table plain = table;
    for (Index j = 0; j < columns; ++j) {
      problem.factors.push_back(static_cast<double>(j % 3 + 1));
      plain.x.col(j) /= std::sqrt(problem.factors.back());
    }
    if (GetParam() != "softmax") {
      problem.lower[0] = problem.upper[0] = 0.25;
      problem.factors[0] = 0;
      plain.offsets = 0.25 * table.x.col(0);
      plain.x.col(0).setZero();
    }
    const Summary found = table.fit(problem, {}, true).summary;
    const Summary expected = plain.fit({GetParam(), problem.l2}, {}, true).summary;
    EXPECT_EQ(found.status, Status::converged);
    EXPECT_EQ(expected.status, Status::converged);
    EXPECT_LE(found.objective - found.gap.value(), expected.objective);
    EXPECT_LE(expected.objective - expected.gap.value(), found.objective);
  }
}

// A gap that took a free column's constraint for met would be near zero.
TEST_P(MpiColumnTerms, TheGapSeesAWrongUnpenalizedCoefficient) {
  const test::Table table = test::random_table(GetParam(), 90, 4);
  const Problem problem{.loss = GetParam(), .l2 = Strength{1e4}, .factors = {0, 1, 1, 1}};
  const Result best = table.fit(problem, {.tolerance = 1e-9});
  EXPECT_EQ(best.summary.status, Status::converged);
  for (const double error : {1e-2, -3.0}) {
    Options options{.max_passes = 0, .initial = best.model};
    options.initial->coefficients[0] += error;
    const Summary summary = table.fit(problem, options).summary;
    EXPECT_GT(summary.objective, best.summary.objective);
    EXPECT_GE(summary.gap.value(), summary.objective - best.summary.objective);
  }
}

INSTANTIATE_TEST_SUITE_P(Losses, MpiColumnTerms,
                         testing::Values("squared", "poisson", "logistic", "squared-hinge",
                                         "softmax", "hinge", "quantile"));

// Its coefficient has no finite optimum, but F has an infimum, which is certified.
TEST(MpiFreeColumns, ACategoryWithoutEventsConverges) {
  test::Table table = test::random_table("poisson", 200, 5);
  table.x.col(4).setZero();
  table.x.col(4).head(6).setOnes();
  table.y.head(6).setZero();
  const Result result = table.fit({.loss = "poisson", .factors = {1, 1, 1, 1, 0}});
  EXPECT_EQ(result.summary.status, Status::converged);
  EXPECT_LT(result.model.coefficients[4], -8);
}

TEST(MpiFreeColumns, OneThatSeparatesTheClassesIsUnboundedUnlessABoundHoldsIt) {
  test::Table table = test::random_table("logistic", 60, 3);
  table.x.col(1) = table.y;
  Problem problem{.loss = "logistic", .factors = {1, 0, 1}};
  EXPECT_EQ(table.fit(problem).summary.status, Status::unbounded);
  problem.upper = {INFINITY, 30, INFINITY};
  const Result held = table.fit(problem);
  EXPECT_EQ(held.summary.status, Status::converged);
  EXPECT_NEAR(held.model.coefficients[1], 30, 1e-5);
}

TEST(MpiLopsidedColumns, RawCountsBesideManyIndicatorsTakeFewPasses) {
  std::mt19937_64 engine(1);
  std::lognormal_distribution<> count(3, 1.5);
  test::Table table{.x{800, 3000}, .y = Vector(800)};
  table.x.setZero();
  for (Index i = 0; i < 800; ++i) {
    double* row = &table.x(i, 0);
    for (Index j = 0; j < 6; ++j) row[j] = std::floor(count(engine));
    for (int k = 0; k < 20; ++k) row[6 + engine() % 2994] = 1;
    table.y[i] = row[0] > count(engine) ? 1 : 0;
  }
  const Summary summary = table.fit({.loss = "logistic"}, {}, true).summary;
  EXPECT_EQ(summary.status, Status::converged);
  EXPECT_LT(summary.passes, 100);
}

TEST(MpiLinearPieces, QuantilesOfGroupsAreFoundWithoutAPenalty) {
  test::Table table{.x{22, 1}, .y = Vector(22)};
  for (Index i = 0; i < 22; ++i) {
    table.x(i, 0) = i < 11 ? 0 : 1;
    table.y[i] = static_cast<double>(i < 11 ? i * i : 1000 * (i - 11));
  }
  const Problem problem{.loss = "quantile", .l2 = Strength{0}, .quantile = 0.75};
  const auto [model, summary] = table.fit(problem, {.tolerance = 1e-10});
  EXPECT_EQ(summary.status, Status::converged);
  EXPECT_LE(summary.gap.value(), 1e-10 * summary.objective);
  EXPECT_NEAR(model.intercepts[0], 64, 1e-4);
  EXPECT_NEAR(model.intercepts[0] + model.coefficients[0], 8000, 1e-4);
}

// The rows at -1 and 3 are the nearest of their classes, so the widest margin has w = 1/2.
TEST(MpiLinearPieces, TheHingeFindsTheWidestMarginUnderATinyPenalty) {
  test::Table table{.x{6, 1}, .y = Vector(6)};
  table.x << -7, -2, -1, 3, 4, 20;
  table.y << 0, 0, 0, 1, 1, 1;
  const auto [model, summary] = table.fit({.loss = "hinge", .l2 = Strength{1e-13}});
  EXPECT_EQ(summary.status, Status::converged);
  EXPECT_NEAR(summary.objective / 1e-13, 0.125, 1e-6);
  EXPECT_NEAR(model.intercepts[0], -0.5, 1e-5);
}

}  // namespace
}  // namespace shardfit
