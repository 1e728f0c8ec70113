#include <gtest/gtest.h>

#include <atomic>
#include <limits>
#include <stdexcept>

#include "nets/wavy_sum.hpp"

namespace shardfit::test {
namespace {

template <class Error>
void expect_error(const WavySum& wavy, const Options& options, const std::string& words) {
  try {
    static_cast<void>(wavy.run(options));
    ADD_FAILURE() << "no error; expected " << words;
  } catch (const Error& error) {
    EXPECT_NE(std::string(error.what()).find(words), std::string::npos) << error.what();
  }
}

TEST(MpiMinimize, SnvrgPlConvergesLinearlyUnderThePlCondition) {
  constexpr int kSeeds = 12;
  const WavySum wavy;
  std::vector<double> values;
  Options options{.solver = "snvrg-pl",
                  .settings = {{"step", "0.05/L"}, {"batch-ratio", "2"}},
                  .tolerance = 1e-6,
                  .max_passes = 5000,
                  .on_progress = [&](const Progress& now) { values.push_back(now.objective); }};
  for (options.seed = 0; options.seed < kSeeds; ++options.seed) {
    const Minimum found = wavy.run(options);
    EXPECT_EQ(found.summary.status, Status::converged);
    EXPECT_LE(found.gradient_norm, 1e-6);
    EXPECT_LT(as_vector(found.x).norm(), 1e-6);
  }

  // Near the minimum F is 4 |x|^2, so a step multiplies it by (1 - 8 step)^2. A stage ends on a
  // random one of its 16 iterates, after 7.5 steps on average. That gives the stages that any three
  // decades of F take.
  const double expected = std::log(1e-3) / (7.5 * 2 * std::log(1 - 8 * 0.05 / 12));
  for (const double level : {1.0, 1e-3, 1e-6, 1e-9}) {
    const auto stages =
        std::ranges::count_if(values, [&](double f) { return level / 1000 < f && f <= level; });
    EXPECT_NEAR(static_cast<double>(stages) / kSeeds, expected, 0.2 * expected) << level;
  }
}

TEST(MpiMinimize, EveryMethodWorksAtItsDefaultsWithoutKnowingTheSmoothness) {
  for (const std::string solver : {"auto", "snvrg-pl", "scsg", "sgd", "momentum", "adam"}) {
    WavySum wavy;
    wavy.sum.smoothness = 0;
    wavy.start /= 4;
    const Minimum found = wavy.run({.solver = solver, .max_passes = 150});
    const bool noisy = solver == "sgd" || solver == "momentum" || solver == "adam";
    EXPECT_LT(found.summary.objective, noisy ? 0.02 : 1e-12) << solver;
    EXPECT_EQ(found.summary.status, noisy ? Status::max_passes : Status::converged) << solver;
    EXPECT_FALSE(found.summary.gap);
    const Vector gradient = WavySum::gradient(WavySum::batch({0, 0, 24}), as_vector(found.x));
    EXPECT_NEAR(found.gradient_norm, gradient.norm(), 1e-12);
    EXPECT_EQ(world().sum(wavy.evaluations),
              std::llround(24 * found.summary.passes) + 24 * (found.summary.epochs + 1));
  }
}

TEST(MpiMinimize, AGivenStepDivergesAndADefaultOneRecovers) {
  WavySum wavy;
  for (const char* step : {"100/L", "1e300"}) {
    const Minimum found = wavy.run({.settings = {{"step", step}}});
    EXPECT_EQ(found.summary.status, Status::diverged);
    EXPECT_EQ(as_vector(found.x), wavy.start);
  }
  wavy.sum.smoothness /= 1000;
  EXPECT_EQ(wavy.run({}).summary.status, Status::converged);
}

TEST(MpiMinimize, ASignalToOneRankEndsALongEpoch) {
  WavySum wavy;
  std::atomic<bool> interrupt = false;
  const auto evaluate = wavy.sum.evaluate;
  wavy.sum.evaluate = [&](auto... arguments) {
    if (world().rank() == world().size() - 1 && wavy.evaluations > 100) interrupt = true;
    return evaluate(arguments...);
  };
  const Minimum found = wavy.run(
      {.solver = "scsg", .settings = {{"loop-lengths", "1000000000"}}, .interrupt = &interrupt});
  EXPECT_EQ(found.summary.status, Status::interrupted);
  EXPECT_EQ(found.summary.passes, 0);
  EXPECT_EQ(as_vector(found.x), wavy.start);
}

TEST(MpiMinimize, AnExceptionOnOneRankReachesAll) {
  WavySum wavy;
  const auto evaluate = wavy.sum.evaluate;
  wavy.sum.evaluate = [&](auto... arguments) {
    if (world().rank() == world().size() - 1 && wavy.evaluations > 30) {
      throw std::logic_error("no such row");
    }
    return evaluate(arguments...);
  };
  expect_error<RunError>(wavy, {}, "no such row");
}

TEST(MpiMinimize, BadRequestsAreRefusedOnAllRanks) {
  WavySum wavy;
  expect_error<InputError>(wavy, {.solver = "newton"}, "use auto, snvrg");
  expect_error<InputError>(wavy, {.solver = "scsg", .settings = {{"levels", "2"}}}, "`levels`");
  expect_error<InputError>(wavy, {.settings = {{"levels", "99"}}}, "fewer `levels`");
  expect_error<InputError>(wavy, {.settings = {{"loop-lengths", "2,,3"}}}, "`loop-lengths`");
  expect_error<InputError>(wavy, {.settings = {{"levels", "3"}, {"level-batches", "2"}}},
                           "3, not 1");
  expect_error<InputError>(wavy, {.settings = {{"decay-factor", "0.5"}}}, "`decay-every");
  wavy.start[1] = 1e200;
  expect_error<InputError>(wavy, {}, "not finite at the starting point");
  wavy.start[1] = std::numeric_limits<double>::quiet_NaN();
  expect_error<InputError>(wavy, {}, "the start holds");
  if (world().is_root()) wavy.sum.dimension = 4;
  expect_error<InputError>(wavy, {}, "dimension");
  wavy.sum.rows = 0;
  expect_error<InputError>(wavy, {}, "no rows");
}

}  // namespace
}  // namespace shardfit::test
