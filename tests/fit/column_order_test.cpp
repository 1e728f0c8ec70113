// The solver leaves empty columns out and renumbers the rest. None of that may show.
#include <gtest/gtest.h>

#include "cluster/scratch.hpp"
#include "fit/problems.hpp"

namespace shardfit {
namespace {

/// Columns of rising length, with three empty ones after each. Dense rows are the twin.
test::Table gappy_table(const std::string& loss) {
  test::Table table = test::random_table(loss, 60, 12);
  const Matrix full = table.x;
  table.x.setZero(60, 48);
  for (Index j = 0; j < 12; ++j) table.x.col(4 * j).head(5 * j + 1) = full.col(j).head(5 * j + 1);
  return table;
}

void expect_same_values(std::span<const double> actual, std::span<const double> expected) {
  ASSERT_EQ(actual.size(), expected.size());
  for (std::size_t at = 0; at < actual.size(); ++at)
    EXPECT_NEAR(actual[at], expected[at], 1e-5) << at;
}

TEST(MpiColumnOrder, ModelsAreByFeature) {
  std::vector<Problem> problems{{"logistic"},
                                {"softmax"},
                                {.loss = "squared", .l1 = Strength{0.01}},
                                {.loss = "softmax", .standardize = true},
                                {.loss = "squared", .standardize = true}};
  // An empty column whose bounds exclude zero still pays its penalty.
  problems.back().lower.assign(48, -HUGE_VAL);
  problems.back().lower[5] = problems.back().lower[44] = 2;
  problems.back().factors.assign(48, 1);
  problems.back().factors[40] = 0;
  for (const Problem& problem : problems) {
    const test::Table table = gappy_table(problem.loss);
    const Result twin = table.fit(problem, {.tolerance = 1e-13});
    const Result result = table.fit(problem, {.tolerance = 1e-13}, true);
    EXPECT_EQ(result.model.columns, 48);
    EXPECT_EQ(result.summary.columns, 48);
    EXPECT_NEAR(result.summary.objective, twin.summary.objective, 1e-11);
    expect_same_values(result.model.coefficients, twin.model.coefficients);
    expect_same_values(result.model.column_deviations, twin.model.column_deviations);
    EXPECT_EQ(table.fit(problem, {.initial = twin.model}, true).summary.epochs, 0);
  }
}

TEST(MpiColumnOrder, ACheckpointResumesInTheOtherStorage) {
  const test::Table table = gappy_table("logistic");
  for (const bool sparse : {false, true}) {
    const test::CheckpointFolder folder;
    const Options options{.checkpoint = folder.file(), .resume = true};
    const Result first = table.fit({"logistic"}, options, sparse);
    const Result again = table.fit({"logistic"}, options, !sparse);
    EXPECT_EQ(again.summary.epochs, first.summary.epochs);
    EXPECT_EQ(again.model.coefficients, first.model.coefficients);
  }
}

TEST(MpiColumnOrder, MessagesNameTheUsersColumns) {
  test::Table table = gappy_table("logistic");
  table.x.col(9).head(4).setOnes();
  table.y.head(4).setOnes();
  Problem problem{.loss = "logistic", .unpenalized = {"10"}};
  EXPECT_EQ(table.fit(problem, {}, true).summary.separating, std::vector<std::string>{"9"});
  table.x(59, 13) = NAN;
  try {
    std::ignore = table.fit(problem, {}, true);
    ADD_FAILURE();
  } catch (const InputError& error) {
    EXPECT_NE(std::string(error.what()).find("row 60, column 14"), std::string::npos)
        << error.what();
  }
}

TEST(MpiBytes, EverySolverFitsThemAsItFitsDoubles) {
  test::Table table = test::random_table("logistic", 90, 11);
  table.x = (20 * table.x).array().round();
  const Range own = test::world().share(90);
  const std::vector<std::int8_t> bytes(table.x.data() + 11 * own.first,
                                       table.x.data() + 11 * own.last);
  const Data data{Rows::dense(bytes.data(), own.size(), 11),
                  as_span(table.y).subspan(own.first, own.size())};
  for (const Options& options :
       {Options{.tolerance = 1e-13}, Options{.solver = "svrg", .max_passes = 9},
        Options{.solver = "saga", .inner = Inner::root, .max_passes = 5}}) {
    for (const bool standardize : {false, true}) {
      const Problem problem{.loss = "logistic", .standardize = standardize};
      expect_same_values(fit(test::world().session(), data, problem, options).model.coefficients,
                         table.fit(problem, options).model.coefficients);
    }
  }
}

}  // namespace
}  // namespace shardfit
