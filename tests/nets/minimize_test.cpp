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
  const WavySum wavy;
  std::vector<double> values;
  const Minimum found =
      wavy.run({.solver = "snvrg-pl",
                .settings = {{"step", "0.05/L"}, {"batch-ratio", "2"}},
                .tolerance = 1e-6,
                .max_passes = 5000,
                .on_progress = [&](const Progress& now) { values.push_back(now.objective); }});
  EXPECT_EQ(found.summary.status, Status::converged);
  EXPECT_LE(found.gradient_norm, 1e-6);
  EXPECT_LT(as_vector(found.x).norm(), 1e-6);

  // Every three decades of F - F* take about equally many stages.
  const auto stages_to = [&](double level) {
    return static_cast<double>(std::ranges::count_if(values, [&](double f) { return f > level; }));
  };
  const double mean = (stages_to(1e-12) - stages_to(1)) / 4;
  EXPECT_GT(mean, 5);
  for (const double level : {1.0, 1e-3, 1e-6, 1e-9}) {
    EXPECT_NEAR(stages_to(level / 1000) - stages_to(level), mean, mean / 2) << level;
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
  expect_error<InputError>(wavy, {.solver = "scsg", .settings = {{"levels", "2"}}}, "--levels");
  expect_error<InputError>(wavy, {.settings = {{"levels", "99"}}}, "fewer --levels");
  expect_error<InputError>(wavy, {.settings = {{"loop-lengths", "2,,3"}}}, "--loop-lengths");
  expect_error<InputError>(wavy, {.settings = {{"levels", "3"}, {"level-batches", "2"}}},
                           "3, not 1");
  expect_error<InputError>(wavy, {.settings = {{"decay-factor", "0.5"}}}, "--decay-every");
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
