// How `auto` ends: with a certificate wherever it is at the optimum, and on time.
#include <gtest/gtest.h>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

using test::random_table;
using test::Table;

double certified_optimum(const Table& table, const Problem& problem) {
  const Summary summary = table.fit(problem).summary;
  EXPECT_EQ(to_string(summary.status), "converged") << problem.loss;
  EXPECT_LE(summary.gap.value_or(INFINITY), 1e-6 * summary.objective) << problem.loss;
  return summary.objective;
}

// Least squares fits that row exactly at no cost, and the other rows then have the column at zero.
TEST(MpiEndings, OneHugeCellInARegression) {
  Table table = random_table("squared", 40, 4);
  Table without = table;
  without.x.col(1).setZero();
  without.weights = Vector::Ones(40);
  without.weights[7] = 0;
  table.x(7, 1) = 5e19;
  const double optimum =
      certified_optimum(without, {.loss = "squared", .l1 = Strength{0.01 * 40 / 39}});
  EXPECT_NEAR(certified_optimum(table, {.loss = "squared", .l1 = Strength{0.01}}),
              optimum * 39 / 40, 2e-6 * optimum);
}

// The row is classified beyond doubt, and must not hide its column from the other rows.
TEST(MpiEndings, OneHugeCellInAColumnThatMatters) {
  Table table = random_table("logistic", 60, 4);
  table.y[7] = 1;
  table.x(7, 0) = 1e3;
  for (const Problem& problem : {Problem{"logistic"}, {.loss = "logistic", .l1 = Strength{0.01}}}) {
    Table huge = table;
    huge.x(7, 0) = 5e19;
    const double optimum = certified_optimum(table, problem);
    EXPECT_NEAR(certified_optimum(huge, problem), optimum, 2e-6 * optimum);
  }
}

TEST(MpiEndings, AColumnOfNanoseconds) {
  for (const std::string& loss : test::kConvexLosses) {
    Table table = random_table(loss, 300, 5);
    table.x.col(3) = Vector::LinSpaced(300, 0, 3e7);
    const double in_seconds = certified_optimum(table, {loss});
    table.x.col(3) = 1e9 * table.x.col(3).array() + 1.4e18;
    EXPECT_NEAR(certified_optimum(table, {loss}), in_seconds, 2e-6 * in_seconds);
  }
}

TEST(MpiEndings, AnL1BelowTheRoundingOfTheGradient) {
  for (const std::string& loss : test::kConvexLosses) {
    Table table = random_table(loss, 300, 5);
    table.x *= 1e6;
    table.x.col(4) = table.x.col(1) + table.x.col(3);
    const double unpenalized = table.fit({loss, Strength{0}}).summary.objective;
    EXPECT_NEAR(certified_optimum(table, {.loss = loss, .l1 = Strength{1e-12}}), unpenalized,
                2e-6 * unpenalized);
  }
}

TEST(MpiEndings, ALassoOnLargeCounts) {
  Table table = random_table("poisson", 200, 6);
  table.y = (12 + 2 * table.x.col(0).array() - table.x.col(2).array()).exp().round();
  for (const double l1 : {1e4, 1.0, 1e-4})
    certified_optimum(table, {.loss = "poisson", .l1 = Strength{l1}});
}

/// Wide, sparse and nearly interpolating, with copies of rows under the other label.
Table contradictory_table(const std::string& loss) {
  Table table = random_table(loss, 300, 2500);
  table.x = (table.x.array() > 2.5).select((10 * table.x).array().round(), 0);
  table.x.bottomRows(10) = table.x.topRows(10);
  table.y.tail(10) = 1 - table.y.head(10).array().min(1).max(0);
  return table;
}

TEST(MpiEndings, CopiesOfRowsDoNotSlowDualDescent) {
  for (const char* loss : {"squared", "logistic", "squared-hinge"}) {
    const Summary summary =
        contradictory_table(loss).fit({loss, Strength{1e-3, true}}, {}, true).summary;
    EXPECT_EQ(to_string(summary.status), "converged") << loss;
    EXPECT_LT(summary.passes, 300) << loss;
  }
}

TEST(MpiEndings, OnlyAChosenLimitOnPassesStopsAFitThatGains) {
  const Table table = random_table("squared", 60, 60);
  Table skewed = table;
  for (Index j = 1; j < 60; ++j) skewed.x.col(j) = skewed.x.col(j - 1) + 1e-3 * j * table.x.col(j);
  const Problem problem{"squared", Strength{1e-11}};
  Options options{.solver = "newton", .settings = {{"preconditioner", "diagonal"}}};
  const Summary free = skewed.fit(problem, options).summary;
  EXPECT_EQ(to_string(free.status), "converged");
  EXPECT_GT(free.passes, 1100);
  options.max_passes_given = true;
  const Summary limited = skewed.fit(problem, options).summary;
  EXPECT_EQ(to_string(limited.status), "max-passes");
  EXPECT_LT(limited.passes, 1010);
}

}  // namespace
}  // namespace shardfit
