#include <gtest/gtest.h>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

std::string refusal_of(const std::function<void()>& call) {
  try {
    call();
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

void expect_refusal(const test::Table& table, const Problem& problem, const Options& options,
                    const std::string& words) {
  const std::string message = refusal_of([&] { (void)table.fit(problem, options); });
  EXPECT_NE(message.find(words), std::string::npos) << message;
}

TEST(MpiLibrary, ABadValueInTheLastShardIsRefusedOnEveryRank) {
  const test::Table good = test::random_table("logistic", 20, 3);
  test::Table bad = good;
  bad.x(19, 1) = NAN;
  expect_refusal(bad, {"logistic"}, {}, "row 20, column 2");
  bad = good;
  bad.y[19] = -1;
  expect_refusal(bad, {"poisson"}, {}, "row 20 has the target -1");
  expect_refusal(bad, {"logistic"}, {}, "`loss=softmax`");
  bad.y.setOnes();
  expect_refusal(bad, {"softmax"}, {}, "only one class");
  bad = good;
  bad.weights = Vector::LinSpaced(20, 18, -1);
  expect_refusal(bad, {"logistic"}, {}, "row 20 has the weight -1");
}

TEST(MpiLibrary, BadOptionsAreRefused) {
  const test::Table table = test::random_table("logistic", 20, 3);
  expect_refusal(table, {"ramp"}, {}, "squared-hinge");
  expect_refusal(table, {"logistic", Strength{-1}}, {}, "`l2`");
  expect_refusal(table, {"logistic"}, {.solver = "fast"}, "unknown `solver`");
  expect_refusal(table, {"logistic"}, {.settings = {{"step", "1"}}}, "auto does not use `step`");
  expect_refusal(table, {"logistic"}, {.initial = Model{.columns = 9}}, "9 columns");
}

TEST(MpiLibrary, BadSparseIndicesAreRefused) {
  const std::vector<double> values{1, 2};
  const std::vector<std::int64_t> offsets{0, 2};
  for (const auto& indices : {std::vector{0, 3}, {1, 1}, {2, 1}, {-1, 0}}) {
    const Data data{Rows::sparse(values.data(), indices.data(), offsets.data(), 1, 3),
                    std::span(values).first(1)};
    EXPECT_THROW(fit(test::world().session(), data, {"squared"}), InputError);
  }
}

TEST(MpiLibrary, UsesOnlyTheCallersCommunicator) {
  const std::vector<float> x{1, 2, 3};
  const double slope = test::world().rank() + 1;
  const std::vector<double> y{slope, 2 * slope, 3 * slope};
  const Rows rows = Rows::dense(x.data(), 3, 1);
  const Result result = fit(Session(), {rows, y}, {"squared", Strength{0}});
  EXPECT_EQ(result.summary.ranks, 1);
  EXPECT_NEAR(predict(result.model, rows).values[2], 3 * slope, 1e-9);
}

TEST(MpiLibrary, PredictionsReproduceTheObjective) {
  for (const char* loss : {"logistic", "softmax"}) {
    const test::Table table = test::random_table(loss, 50, 4);
    const auto [model, summary] = table.fit({loss});
    const Predictions predictions = predict(model, Rows::dense(table.x.data(), 50, 4));
    double objective = summary.l2 / 2 * as_vector(model.coefficients).squaredNorm();
    for (Index i = 0; i < 50; ++i) {
      const Index place = i * std::ssize(model.classes) + std::lround(table.y[i]);
      objective -= std::log(predictions.probabilities[place]) / 50;
    }
    EXPECT_EQ(summary.l2, 1.0 / 50);
    EXPECT_NEAR(objective, summary.objective, 1e-13);
  }
}

TEST(MpiLibrary, ZerosOfTheLassoAreExact) {
  const test::Table table = test::random_table("squared", 300, 30);
  const Model model = table.fit({.loss = "squared", .l1 = Strength{0.25}}).model;
  EXPECT_EQ(std::ranges::count(model.coefficients, 0.0), 28);
}

}  // namespace
}  // namespace shardfit
