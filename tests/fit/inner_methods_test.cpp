// Each inner method of `newton` on its own, and what a trace tells of them.
#include <gtest/gtest.h>

#include <set>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

struct Traced {
  Summary summary;
  std::vector<Progress> epochs;
  std::set<std::string> methods;
};

Traced fit_with(const std::string& methods, const test::Table& table, const Problem& problem,
                bool sparse = true) {
  Traced traced;
  Options options{.solver = "newton", .settings = {{"methods", methods}}};
  options.on_progress = [&](const Progress& at) {
    traced.epochs.push_back(at);
    if (at.epoch > 0) traced.methods.insert(at.method);
  };
  traced.summary = table.fit(problem, options, sparse).summary;
  return traced;
}

/// The method alone must reach the certified optimum of `auto`, on dense and on sparse rows.
void expect_to_solve(const std::string& method, const std::vector<std::string>& losses,
                     bool with_l1, Index rows = 150, Index columns = 30) {
  for (const std::string& loss : losses) {
    const test::Table table = test::random_table(loss, rows, columns);
    const Problem problem{loss, Strength{0.02}, Strength{with_l1 ? 0.01 : 0}};
    const double optimum = table.fit(problem).summary.objective;
    for (const bool sparse : {false, true}) {
      SCOPED_TRACE(loss + (sparse ? ", sparse" : ", dense"));
      const Traced traced = fit_with(method, table, problem, sparse);
      EXPECT_EQ(to_string(traced.summary.status), "converged");
      EXPECT_NEAR(traced.summary.objective, optimum, 1e-6 * optimum);
      EXPECT_EQ(traced.methods, std::set{method});
    }
  }
}

const std::vector<std::string> kSmoothLosses{"squared", "logistic", "squared-hinge", "poisson",
                                             "softmax"};
const std::vector<std::string> kWithHinge{"squared", "logistic", "softmax", "hinge"};

TEST(MpiInnerMethods, Diagonal) { expect_to_solve("diagonal", kSmoothLosses, false); }
TEST(MpiInnerMethods, ClassFactors) { expect_to_solve("class-factors", {"softmax"}, false); }
TEST(MpiInnerMethods, Factor) { expect_to_solve("factor", kWithHinge, false); }
TEST(MpiInnerMethods, RowFactor) { expect_to_solve("row-factor", kSmoothLosses, false, 25, 60); }
TEST(MpiInnerMethods, DualDescent) { expect_to_solve("dual-descent", kWithHinge, false, 40, 90); }
TEST(MpiInnerMethods, MatrixLasso) { expect_to_solve("matrix-lasso", kWithHinge, true); }
TEST(MpiInnerMethods, ColumnDescent) { expect_to_solve("column-descent", kWithHinge, true); }
TEST(MpiInnerMethods, ProjectedGradients) {
  expect_to_solve("projected-gradients", kSmoothLosses, true);
}
TEST(MpiInnerMethods, Exact) {
  expect_to_solve("exact", {"squared", "logistic", "softmax"}, false);
}

TEST(MpiInnerMethods, ALeadingMinusLeavesMethodsOut) {
  const test::Table table = test::random_table("logistic", 300, 10);
  EXPECT_EQ(fit_with("-diagonal", table, {"logistic"}).methods, std::set<std::string>{"factor"});
  EXPECT_EQ(fit_with("-factor,exact", table, {"logistic"}).methods,
            std::set<std::string>{"diagonal"});
}

TEST(MpiInnerMethods, AListThatCannotWorkIsRefused) {
  const test::Table table = test::random_table("logistic", 50, 4);
  for (const auto& [methods, words] : {std::pair{"facter", "not 'facter'"},
                                       {"factor,-diagonal", "not '-diagonal'"},
                                       {"matrix-lasso", "leaves none"},
                                       {"", "leaves none"}}) {
    try {
      fit_with(methods, table, {"logistic"});
      ADD_FAILURE() << methods;
    } catch (const InputError& error) {
      EXPECT_NE(std::string(error.what()).find(words), std::string::npos) << error.what();
    }
  }
}

TEST(MpiInnerMethods, TheTraceAccountsForTheWorkAndSaysWhyAMethodChanged) {
  test::Table table = test::random_table("logistic", 400, 700);
  table.x =
      (table.x.leftCols(5) * test::random_table("logistic", 5, 700, 2).x + 0.01 * table.x).eval();
  const Traced traced =
      fit_with("dual-descent,factor,diagonal", table, {"logistic", Strength{1e-7}});
  double work = 0;
  for (std::size_t at = 0; at < traced.epochs.size(); ++at) {
    const Progress& epoch = traced.epochs[at];
    work += epoch.work;
    EXPECT_GT(epoch.work, 0);
    EXPECT_EQ(epoch.step_length.has_value(), at > 0);
    if (at > 1 && epoch.method != traced.epochs[at - 1].method) {
      EXPECT_NE(epoch.reason, "");
    }
  }
  const Summary::Work& counted = traced.summary.work;
  EXPECT_NEAR(work, counted.total, 0.05 * counted.total);
  EXPECT_LE(counted.busiest_rank, counted.total);
  EXPECT_GE(counted.busiest_rank * test::world().size(), (1 - 1e-9) * counted.total);
}

TEST(MpiInnerMethods, AnExactStepGivesItsReason) {
  test::Table table = test::random_table("logistic", 60, 4);
  table.y[7] = 1;
  table.x(7, 0) = 5e19;
  const Traced traced = fit_with("-diagonal", table, {"logistic", Strength{0}});
  const auto exact = std::ranges::find(traced.epochs, "exact", &Progress::method);
  EXPECT_EQ(exact == traced.epochs.end() ? "none" : exact->reason, "the certificate failed");
}

}  // namespace
}  // namespace shardfit
