// Inputs that trip other solvers, each through `auto`.
#include <gtest/gtest.h>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

using test::random_table;
using test::Table;

const Strength kNone{0};

Result expect_converged(const Table& table, const Problem& problem, const Options& options = {},
                        bool sparse = false) {
  Result result = table.fit(problem, options, sparse);
  EXPECT_EQ(to_string(result.summary.status), "converged") << problem.loss << ", sparse " << sparse;
  EXPECT_TRUE(as_vector(result.model.coefficients).allFinite());
  return result;
}

// With an intercept, shifting a column leaves the optimal objective as it is.
TEST(MpiHardProblems, AColumnFarFromZero) {
  for (const auto& [mean, spread] : {std::pair{1e5, 1e4}, {1e5, 1.0}, {1e8, 1e7}, {1.0, 0.03}}) {
    for (const Problem& problem : {Problem{"logistic"}, Problem{"squared"}, Problem{"softmax"},
                                   Problem{.loss = "logistic", .l1 = Strength{0.01}}}) {
      SCOPED_TRACE(testing::Message()
                   << mean << " +- " << spread << ", l1 " << problem.l1.has_value());
      Table table = random_table(problem.loss, 200, 8);
      table.x.rightCols(7) = (table.x.rightCols(7).array() > 0).cast<double>();
      table.x.col(0) *= spread;
      const double optimum = expect_converged(table, problem).summary.objective;
      table.x.col(0).array() += mean;
      for (const bool sparse : {false, true}) {
        EXPECT_NEAR(expect_converged(table, problem, {}, sparse).summary.objective, optimum,
                    1e-6 * optimum);
      }
    }
  }
}

TEST(MpiHardProblems, WeightsActAsRepeatedRows) {
  Table weighted = random_table("logistic", 40, 4);
  weighted.weights = Vector::Ones(40);
  weighted.weights.head(3) << 0, 10000, 37;
  weighted.y[0] = 5;  // Not even a class, at weight 0.
  std::vector<Index> rows;
  for (Index i = 0; i < 40; ++i) rows.insert(rows.end(), std::lround(weighted.weights[i]), i);
  const Table repeated{weighted.x(rows, Eigen::indexing::all), weighted.y(rows)};
  const Problem problem{.loss = "logistic", .l2 = Strength{1e-3}};
  const double optimum = expect_converged(repeated, problem).summary.objective;
  EXPECT_NEAR(expect_converged(weighted, problem).summary.objective, optimum, 1e-6 * optimum);
}

TEST(MpiHardProblems, ConstantTargets) {
  for (const char* loss : {"squared", "huber", "poisson"}) {
    for (const double target : {0.0, 0.1, 3e7}) {
      for (const Index rows : {1, 30}) {
        Table table = random_table(loss, rows, 4);
        table.y.setConstant(target);
        SCOPED_TRACE(testing::Message() << rows << " rows of " << target);
        EXPECT_LE(expect_converged(table, {loss}).summary.objective, 1e-12 * (1 + target));
      }
    }
  }
}

TEST(MpiHardProblems, ConstantZeroAndDuplicatedColumns) {
  for (const std::string& loss : test::kConvexLosses) {
    Table table = random_table(loss, 120, 6);
    table.x.col(1).setConstant(0.3);
    table.x.col(2).setZero();
    table.x.col(4) = table.x.col(0);
    for (const bool sparse : {false, true}) {
      const auto w =
          expect_converged(table, {loss}, {.tolerance = 1e-10}, sparse).model.coefficients;
      EXPECT_NEAR(w[1], 0, 1e-6);
      EXPECT_EQ(w[2], 0);
      EXPECT_NEAR(w[0], w[4], 1e-6);
      expect_converged(table, {.loss = loss, .l1 = Strength{0.005}}, {}, sparse);
      expect_converged(table, {.loss = loss, .l2 = kNone}, {}, sparse);
    }
  }
}

TEST(MpiHardProblems, NoColumnsAtAll) {
  const Table table{.x{4, 0}, .y = Vector::LinSpaced(4, 0, 3)};
  EXPECT_NEAR(expect_converged(table, {"huber"}).model.intercepts[0], 1.5, 1e-3);
  EXPECT_EQ(expect_converged(table, {.loss = "squared", .intercept = false}).summary.objective,
            1.75);
}

TEST(MpiHardProblems, TheInterceptIsNotPenalized) {
  Table table{.x = Matrix::Ones(10, 1), .y = Vector::Ones(10)};
  table.y.head(3).setZero();
  const Model model = expect_converged(table, {.loss = "logistic", .l2 = Strength{1e6}}).model;
  EXPECT_NEAR(model.intercepts[0], std::log(7.0 / 3), 1e-9);
  EXPECT_NEAR(model.coefficients[0], 0, 1e-12);
}

TEST(MpiHardProblems, SeparableRowsWithoutAPenaltyAreUnbounded) {
  Table all = random_table("logistic", 80, 4);
  all.y = (all.x.col(0).array() > 0.4).cast<double>();
  EXPECT_EQ(all.fit({"logistic", kNone}).summary.status, Status::unbounded);
  EXPECT_EQ(all.fit({"softmax", kNone}).summary.status, Status::unbounded);
  EXPECT_LT(expect_converged(all, {"squared-hinge", kNone}).summary.objective, 1e-20);

  for (const char* loss : {"logistic", "poisson"}) {
    Table some = random_table(loss, 200, 4);
    some.x.col(3).setZero();
    some.x.col(3).head(5).setOnes();
    some.y.head(5).setZero();
    const Summary summary = some.fit({loss, kNone}).summary;
    EXPECT_EQ(to_string(summary.status), "unbounded") << loss;
    EXPECT_FALSE(summary.gap.has_value());
  }
}

TEST(MpiHardProblems, MoreColumnsThanRowsWithoutAPenalty) {
  const Table table = random_table("squared", 12, 40);
  EXPECT_LT(expect_converged(table, {"squared", kNone}).summary.objective, 1e-20);
}

TEST(MpiHardProblems, AToleranceBelowRoundingStalls) {
  for (const Problem& problem :
       {Problem{"logistic"}, Problem{.loss = "squared", .l1 = Strength{0.01}}}) {
    const Summary summary =
        random_table(problem.loss, 100, 5).fit(problem, {.tolerance = 1e-20}).summary;
    EXPECT_EQ(summary.status, Status::stalled);
    EXPECT_LT(summary.gap.value(), 1e-12);
    EXPECT_LT(summary.passes, 200);
  }
}

TEST(MpiHardProblems, NoCurvatureAtTheStart) {
  Table table = random_table("huber", 150, 6);
  table.y = 1000 * table.y.array() + 1e4;
  for (const bool intercept : {true, false}) {
    for (const double l1 : {0.0, 0.01}) {
      const Strength l2{l1 == 0 ? 1e-6 : 0};
      expect_converged(table, {"huber", l2, Strength{l1}, intercept});
      expect_converged(random_table("logistic", 150, 6),
                       {"huber-hinge", l2, Strength{l1}, intercept});
    }
  }
}

TEST(MpiHardProblems, ExtremeValuesGiveAnAnswerOrAnError) {
  Table table = random_table("poisson", 60, 4);
  table.x.col(1) *= 1e-200;
  expect_converged(table, {"poisson"});
  table.x.col(0) *= 1e100;
  const Result huge = table.fit({"poisson"});
  EXPECT_TRUE(std::isfinite(huge.summary.objective));
  table.x(59, 2) = 1e200;
  EXPECT_THROW((void)table.fit({"poisson"}), InputError);
}

TEST(MpiHardProblems, MoreRanksThanRowsAndOneClassARank) {
  const Table table{.x = Matrix::Identity(3, 3), .y = Vector::LinSpaced(3, 7, 9)};
  for (const bool sparse : {false, true}) {
    EXPECT_EQ(expect_converged(table, {"softmax"}, {}, sparse).model.classes,
              (std::vector<double>{7, 8, 9}));
    expect_converged(table, {.loss = "softmax", .l1 = Strength{0.01}}, {}, sparse);
  }
}

TEST(MpiHardProblems, EveryPreconditionerReachesTheSameOptimum) {
  for (const std::string& loss : test::kConvexLosses) {
    const Table table = random_table(loss, 400, 20);
    for (const Problem& problem : {Problem{loss}, Problem{.loss = loss, .l1 = Strength{0.01}}}) {
      const double optimum = expect_converged(table, problem).summary.objective;
      for (const auto& [name, value] :
           {std::pair{"preconditioner", "diagonal"}, {"sample-rows", "0.4n"}}) {
        const Options options{.solver = "newton", .settings = {{name, value}}};
        EXPECT_NEAR(expect_converged(table, problem, options, true).summary.objective, optimum,
                    1e-6 * optimum);
      }
    }
  }
}

TEST(MpiHardProblems, FewDirectionsOutweighThePenalty) {
  for (const char* loss : {"squared", "logistic"}) {
    Table mixed = random_table(loss, 1500, 400);
    mixed.x = (mixed.x.leftCols(4) * random_table(loss, 4, 400, 2).x + 1e-3 * mixed.x).eval();
    mixed.x.col(7).array() += 30;
    for (const bool intercept : {true, false}) {
      const Problem problem{.loss = loss, .l2 = Strength{0.01}, .intercept = intercept};
      const Summary summary = expect_converged(mixed, problem).summary;
      EXPECT_LE(summary.epochs, 12);
      const Options whole{.solver = "newton", .settings = {{"sample-rows", "1n"}}};
      EXPECT_NEAR(summary.objective, expect_converged(mixed, problem, whole).summary.objective,
                  1e-6 * summary.objective);
    }
  }
}

TEST(MpiHardProblems, RawColumnsBesideRareOnesAreCertifiedNearTheTolerance) {
  Table table = random_table("logistic", 40000, 16);
  table.x.leftCols(4) *= 1e4;
  table.x.rightCols(6).setZero();
  // Each rare column has rows of one class only, whose dual values have little room.
  for (Index i = 0; i < 3000; ++i) table.x(i, 10 + i % 6) = table.y[i];
  const Problem problem{"logistic"};
  const double optimum = expect_converged(table, problem, {.tolerance = 1e-11}).summary.objective;
  const Options loose{.solver = "newton", .settings = {{"sample-rows", "400"}}, .tolerance = 1e-2};
  const Summary summary = expect_converged(table, problem, loose).summary;
  EXPECT_GE(summary.gap.value_or(0), summary.objective - optimum);
  EXPECT_LE(summary.epochs, 7);
}

TEST(MpiHardProblems, SeparableRowsUnderATinyPenalty) {
  Table table = random_table("logistic", 9000, 20);
  table.y = (table.x.rowwise().sum().array() > 5).cast<double>();
  const Problem problem{.loss = "logistic", .l2 = Strength{1e-7}};
  const Summary summary = expect_converged(table, problem).summary;
  const Options diagonal{.solver = "newton", .settings = {{"preconditioner", "diagonal"}}};
  EXPECT_NEAR(summary.objective, expect_converged(table, problem, diagonal).summary.objective,
              1e-6 * summary.objective);
  EXPECT_LE(summary.epochs, 12);
}

}  // namespace
}  // namespace shardfit
