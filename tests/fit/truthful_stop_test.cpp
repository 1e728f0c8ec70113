// Inputs on which a small gradient, or a gap that is small beside F, says nothing of the optimum.
#include <gtest/gtest.h>

#include "cluster/scratch.hpp"
#include "fit/problems.hpp"

namespace shardfit {
namespace {

using test::random_table;
using test::Table;
constexpr Strength kNoPenalty{0};

Result converged(const Table& table, const Problem& problem, const Options& options = {},
                 bool sparse = false) {
  Result result = table.fit(problem, options, sparse);
  EXPECT_EQ(to_string(result.summary.status), "converged") << problem.loss;
  return result;
}

void expect_same_coefficients(const Result& one, const Result& other, double error) {
  EXPECT_LT((as_vector(one.model.coefficients) - as_vector(other.model.coefficients))
                .cwiseAbs()
                .maxCoeff(),
            error)
      << one.model.loss;
}

/// The first columns are powers of `origin` plus a whole number from -12 to 12, and the targets
/// follow them.
Table powers_table(const std::string& loss, Index degree, double origin) {
  Table table = random_table(loss, 250, degree + 1);
  for (Index i = 0; i < 250; ++i) {
    const double size = std::min(std::abs(table.x(i, 0)) * 5 + static_cast<double>(i % 3), 12.0);
    const double t = std::round(i % 2 == 0 ? size : -size);
    for (Index k = 0; k < degree; ++k) table.x(i, k) = std::pow(origin + t, k + 1);
  }
  return table;
}

TEST(MpiNoPenalty, PowersOfAYearReachTheOptimumOfCentredOnes) {
  for (const std::string& loss : test::kConvexLosses) {
    const double least = converged(powers_table(loss, 4, 0), {loss, kNoPenalty}).summary.objective;
    for (const bool sparse : {false, true}) {
      EXPECT_NEAR(
          converged(powers_table(loss, 4, 1000), {loss, kNoPenalty}, {}, sparse).summary.objective,
          least, 1e-6 * least)
          << loss;
    }
  }
}

TEST(MpiNoPenalty, PowersThatCancelToThirteenDigitsStall) {
  for (const Index degree : {5, 6, 7}) {
    EXPECT_EQ(
        to_string(
            powers_table("squared", degree, 1990).fit({"squared", kNoPenalty}).summary.status),
        "stalled");
  }
}

TEST(MpiNoPenalty, ANamedSolverDoesNotPassOffASmallGradient) {
  Table table = random_table("squared", 200, 2);
  table.x.col(0) = table.x.col(1) + 1e-9 * table.x.col(0);
  const Summary summary =
      table.fit({"squared", kNoPenalty}, {.solver = "gd", .max_passes = 300}).summary;
  EXPECT_GT(summary.objective, 1.1 * converged(table, {"squared", kNoPenalty}).summary.objective);
  EXPECT_NE(summary.status, Status::converged);
}

TEST(MpiNoPenalty, OneHugeCellIsNeitherTheOptimumNorSeparation) {
  Table table = random_table("logistic", 60, 4);
  table.y[7] = 1;
  table.x(7, 0) = 1e3;
  const Result usual = converged(table, {"logistic", kNoPenalty});
  table.x(7, 0) = 5e19;
  expect_same_coefficients(converged(table, {"logistic", kNoPenalty}), usual, 1e-4);
}

TEST(MpiScales, TheUnitOfTheTargetsMovesOnlyTheIntercept) {
  for (const char* loss : {"poisson", "tweedie"}) {
    Table table = random_table("poisson", 200, 3);
    const Result usual = converged(table, {loss, kNoPenalty});
    for (const double unit : {1e-60, 1e-17, 1e17}) {
      Table scaled = table;
      scaled.y *= unit;
      expect_same_coefficients(converged(scaled, {loss, kNoPenalty}), usual, 1e-5);
    }
  }
}

TEST(MpiScales, TargetsFarFromZeroAreNotFittedByTheirMean) {
  Table table = random_table("squared", 200, 3);
  const Result usual = converged(table, {"squared"});
  table.y.array() += 3e13;
  expect_same_coefficients(table.fit({"squared"}), usual, 0.01);
}

TEST(MpiScales, OffsetsInTheHundredsAndAHopelessStartReachTheOptimum) {
  Table table = random_table("poisson", 200, 3);
  const Problem problem{"poisson", kNoPenalty};
  const Result usual = converged(table, problem);
  Options options{.initial = usual.model};
  options.initial->intercepts[0] += 500;
  expect_same_coefficients(converged(table, problem, options), usual, 1e-5);

  table.offsets = Vector::LinSpaced(200, 0, 900);
  const Result far = converged(table, problem);
  const Vector means = ((table.x * as_vector(far.model.coefficients) + table.offsets).array() +
                        far.model.intercepts[0])
                           .exp();
  EXPECT_NEAR(means.sum(), table.y.sum(), 1e-5 * table.y.sum());
  EXPECT_LT((table.x.transpose() * (means - table.y)).norm(), 1e-5 * table.y.sum());

  table.offsets *= 10;
  EXPECT_NE(
      test::message_of<InputError>([&] { std::ignore = table.fit({"tweedie"}); }).find("exposure"),
      std::string::npos);
}

TEST(MpiScales, StandardizedFloatsGiveTheModelOfTheSameValuesInDouble) {
  Table table = random_table("squared", 120, 5);
  table.x = table.x.cast<float>().cast<double>();
  table.y = table.x.rowwise().sum() + 1e-5 * table.y;
  const Problem problem{.loss = "quantile", .l2 = kNoPenalty, .standardize = true};
  const Result doubles = converged(table, problem);
  table.float32 = true;
  expect_same_coefficients(converged(table, problem), doubles, 1e-11);
}

TEST(MpiOutliers, HowFarTheyLieOutDoesNotMoveTheModel) {
  for (const Problem& problem : {Problem{"quantile"},
                                 {"huber"},
                                 {"huber", kNoPenalty},
                                 {.loss = "quantile", .l1 = Strength{0.01}, .quantile = 0.8}}) {
    Table table = random_table("squared", 300, 4);
    table.y.segment(20, 3) << 40, -40, 40;
    const Result near = converged(table, problem, {.tolerance = 1e-9});
    for (const double code : {99999999.0, 1e36}) {
      table.y.segment(20, 3) << code, -code, code;
      const Result far = converged(table, problem);
      expect_same_coefficients(far, near, 0.01);
      EXPECT_GT(far.summary.objective, code / 300);
      EXPECT_EQ(far.summary.gap.has_value(), near.summary.gap.has_value());
      EXPECT_LE(far.summary.relative_gap(), 1e-6);
    }
  }
}

TEST(MpiOutliers, OneThatAColumnExplainsIsFitted) {
  Table table = random_table("squared", 300, 4);
  table.x.col(3).setZero();
  table.x(5, 3) = 1;
  table.y.segment(5, 2) << 1e7, 1e7;
  const Result result = converged(table, {"quantile", kNoPenalty});
  EXPECT_NEAR(result.model.coefficients[3], 1e7, 100);
  EXPECT_NEAR(result.model.coefficients[0], 1, 0.3);
}

TEST(MpiSeparation, IsNamedWhetherOneColumnOrSeveralCauseIt) {
  for (const char* loss : {"logistic", "poisson", "softmax"}) {
    Table table = random_table(loss, 200, 5);
    table.x.col(3).setZero();
    table.x.col(3).head(5).setOnes();
    table.y.head(5).setZero();
    Summary summary = table.fit({loss, kNoPenalty}).summary;
    EXPECT_EQ(to_string(summary.status), "unbounded") << loss;
    EXPECT_EQ(summary.separating, std::vector<std::string>{"3"}) << loss;

    table.x.col(3) += table.x.col(1);
    summary = table.fit({loss, kNoPenalty}).summary;
    EXPECT_EQ(to_string(summary.status), "unbounded") << loss;
    std::ranges::sort(summary.separating);
    EXPECT_EQ(summary.separating, (std::vector<std::string>{"1", "3"})) << loss;
  }
}

TEST(MpiSeparation, IsFoundWhereEveryRowHasItsOwnLevel) {
  Table table{Matrix::Identity(6, 6), Vector::LinSpaced(6, 3, 8)};
  table.y[4] = 0;
  for (const char* loss : {"poisson", "tweedie", "negative-binomial"}) {
    const Summary summary = table.fit({loss, kNoPenalty}).summary;
    EXPECT_EQ(to_string(summary.status), "unbounded") << loss;
    EXPECT_EQ(summary.separating, std::vector<std::string>{"4"}) << loss;
    EXPECT_LT(summary.passes, 100) << loss;
  }
}

TEST(MpiSeparation, ByAnUnpenalizedColumnIsAWarning) {
  Table table = random_table("poisson", 200, 3);
  table.x.col(2) = (table.y.array() == 0 && table.x.col(2).array() > 1).cast<double>();
  std::string warnings;
  const Options options{.on_warning = [&](const Message& message) { warnings += message.text(); }};
  converged(table, {.loss = "poisson", .factors = {1, 1, 0}}, options);
  EXPECT_NE(warnings.find("separable by '2'"), std::string::npos) << warnings;
}

TEST(MpiManyClasses, TheGapBoundsTheDistance) {
  Table table = random_table("squared", 1200, 2);
  for (Index i = 0; i < 1200; ++i) table.y[i] = static_cast<double>(i % 600);
  const Problem problem{"softmax", Strength{0.1}};
  const Result best = converged(table, problem);
  Options options{.max_passes = 0, .initial = best.model};
  options.initial->intercepts[0] += 0.5;
  const Summary summary = table.fit(problem, options).summary;
  EXPECT_GE(summary.gap.value(), summary.objective - best.summary.objective);
  EXPECT_LT(summary.gap.value(), 10 * (summary.objective - best.summary.objective));
}

TEST(MpiMultipliers, AroundCoordinateDescentCanBeSavedAndResumed) {
  const test::CheckpointFolder folder;
  const Table table = random_table("squared", 50, 400);
  const Problem problem{"quantile", Strength{0.02}, Strength{0.002}};
  const Result unbroken = converged(table, problem);
  const Options options{.checkpoint = folder.file(), .resume = true};
  EXPECT_EQ(converged(table, problem, options).model.coefficients, unbroken.model.coefficients);
  EXPECT_EQ(converged(table, problem, options).summary.detail, unbroken.summary.detail);
  EXPECT_NE(unbroken.summary.detail.find("by co"), std::string::npos) << unbroken.summary.detail;
}

}  // namespace
}  // namespace shardfit
