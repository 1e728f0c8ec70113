#include <gtest/gtest.h>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

class MpiCertificate : public testing::TestWithParam<std::string> {};

// Any point's F bounds F* from above, so no gap may fall below the distance to the lowest F seen.
TEST_P(MpiCertificate, BoundsTheDistanceAtEveryEpoch) {
  test::Table table = test::random_table(GetParam(), 90, 7);
  table.weights = Vector::LinSpaced(90, 0, 3);
  int variant = 0;
  for (const bool intercept : {true, false}) {
    for (const auto& [l2, l1] : {std::pair{0.01, 0.0}, {0.0, 0.02}, {0.01, 0.02}}) {
      std::vector<Progress> trace;
      const Options options{.tolerance = 1e-10,
                            .on_progress = [&](const Progress& at) { trace.push_back(at); },
                            .certify_every_epoch = true};
      const Summary summary =
          table
              .fit({GetParam(), Strength{l2}, Strength{l1}, intercept}, options, ++variant % 2 == 0)
              .summary;
      SCOPED_TRACE(testing::Message() << "l2 " << l2 << ", l1 " << l1 << ", b " << intercept);
      EXPECT_EQ(summary.status, Status::converged);
      EXPECT_LE(summary.gap.value(), 1e-10 * summary.objective);
      for (const Progress& at : trace) {
        EXPECT_TRUE(at.gap_is_certified);
        EXPECT_GE(at.gap.value(), at.objective - summary.objective);
      }
    }
  }
}

// With only the intercept wrong, a gap that forgot to balance the duals would be near zero.
TEST_P(MpiCertificate, SeesAWrongIntercept) {
  const test::Table table = test::random_table(GetParam(), 90, 7);
  const Problem problem{.loss = GetParam(), .l2 = Strength{1e4}};
  const Result best = table.fit(problem, {.tolerance = 1e-12});
  for (const double error : {1e-3, 0.1, -5.0}) {
    Options options{.max_passes = 0, .initial = best.model};
    options.initial->intercepts[0] += error;
    const Summary summary = table.fit(problem, options).summary;
    const double distance = summary.objective - best.summary.objective;
    EXPECT_GT(distance, 0);
    EXPECT_GE(summary.gap.value(), distance);
    EXPECT_LE(summary.gap.value(), std::abs(error) < 1 ? 100 * distance : summary.objective);
  }
}

TEST_P(MpiCertificate, ATraceChangesNoBit) {
  const test::Table table = test::random_table(GetParam(), 60, 5);
  EXPECT_EQ(table.fit({GetParam()}).model.coefficients,
            table.fit({GetParam()}, {.certify_every_epoch = true}).model.coefficients);
}

INSTANTIATE_TEST_SUITE_P(Losses, MpiCertificate, testing::ValuesIn(test::kConvexLosses));

}  // namespace
}  // namespace shardfit
