// Each method's iterates against its paper's algorithm, written out line by line.
#include <gtest/gtest.h>

#include <algorithm>

#include "methods/finite_sum/nesting.hpp"
#include "nets/wavy_sum.hpp"

namespace shardfit::test {
namespace {

using Indices = std::vector<Index>;

Index product_after(const Indices& lengths, Index j) {
  Index product = 1;
  for (Index l = j + 1; l <= std::ssize(lengths); ++l) product *= lengths[l - 1];
  return product;
}

/// One-epoch-SNVRG of Zhou, Xu and Gu, with step = 1 / (10 M). Returns x_0 to x_T.
std::vector<Vector> algorithm_1(const Vector& x0, double step, const Nesting& nesting,
                                Index round) {
  const Index levels = nesting.levels();
  std::vector<Vector> points(levels + 1, x0);  // Line 2.
  std::vector<Vector> gradients(levels + 1, Vector::Zero(x0.size()));
  gradients[0] = WavySum::gradient(WavySum::batch({round, 0, nesting.base_batch}), x0);  // 3, 4.
  const auto estimate = [&] {
    Vector v = Vector::Zero(x0.size());
    for (const Vector& g : gradients) v += g;
    return v;
  };
  std::vector<Vector> x{x0, x0 - step * estimate()};  // Lines 5, 6.
  for (Index t = 1; t <= product_after(nesting.lengths, 0) - 1; ++t) {
    Index r = 0;
    while (t % product_after(nesting.lengths, r) != 0) ++r;  // Line 8.
    for (Index l = r; l <= levels; ++l) points[l] = x[t];    // Line 18.
    for (Index l = r; l <= levels; ++l) {                    // Lines 22 to 25.
      const Indices set = WavySum::batch({round, t + 1000 * (l - r), nesting.batches[l - 1]});
      gradients[l] = WavySum::gradient(set, points[l]) - WavySum::gradient(set, points[l - 1]);
    }
    x.emplace_back(x[t] - step * estimate());  // Lines 11, 12.
  }
  return x;
}

/// The iterates of `rounds` epochs of Algorithm 2, the last one's x_T included.
std::vector<Vector> algorithm_2(const Vector& start, double step, const Nesting& nesting,
                                Index rounds) {
  std::vector<Vector> all{start};
  for (Index round = 0; round < rounds; ++round) {
    const std::vector<Vector> x = algorithm_1(all.back(), step, nesting, round);
    all.insert(all.end(), x.begin() + 1, x.end());
  }
  return all;
}

Index place_among(const std::vector<Vector>& iterates, const Minimum& found) {
  const auto same = [&](const Vector& x) { return (x - as_vector(found.x)).norm() < 1e-12; };
  return std::ranges::find_if(iterates, same) - iterates.begin();
}

struct Schedule {
  std::string solver;
  std::map<std::string, std::string> settings;
  Nesting nesting;
  Index evaluations;  ///< In one epoch: B + 2 sum_l B_l (T_l - 1) T_1 ... T_(l-1).
  double step = 0.01;
};

std::vector<Schedule> schedules() {
  return {{"scsg", {{"batch", "12"}, {"batch-ratio", "4"}}, {12, {4}, {3}}, 12 + 18},
          {"snvrg", {{"levels", "1"}, {"batch-ratio", "3"}}, {24, {3}, {8}}, 24 + 32},
          {"snvrg", {{"batch", "18"}, {"batch-ratio", "3"}}, {18, {3, 3}, {6, 2}}, 18 + 24 + 24},
          {"snvrg",
           {{"batch", "16"}, {"levels", "3"}, {"batch-ratio", "2"}},
           {16, {2, 2, 2}, {8, 4, 2}},
           16 + 16 + 16 + 16},
          {"snvrg",
           {{"loop-lengths", "2,4,3"}, {"level-batches", "99,5,1"}},
           {24, {2, 4, 3}, {24, 5, 1}},
           24 + 48 + 60 + 32},
          {"snvrg",
           {{"nesting", "theory"}, {"batch", "8"}, {"levels", "3"}},
           {8, {2, 2, 4}, {24, 24, 3}},
           8 + 48 + 96 + 72,
           1.0 / (60 * 12)}};
}

TEST(MpiSnvrg, StepsAndCountsEqualAlgorithm1) {
  constexpr Index kRounds = 3;
  for (Schedule schedule : schedules()) {
    SCOPED_TRACE(schedule.evaluations);
    if (!schedule.settings.contains("nesting")) schedule.settings["step"] = "0.01";
    WavySum wavy;
    const double passes = static_cast<double>(kRounds * schedule.evaluations) / WavySum::kRows;
    const Minimum found =
        wavy.run({.solver = schedule.solver, .settings = schedule.settings, .max_passes = passes});
    const auto x = algorithm_2(wavy.start, schedule.step, schedule.nesting, kRounds);
    EXPECT_EQ(place_among(x, found), std::ssize(x) - 1);
    EXPECT_EQ(found.summary.passes, passes);
    // Beyond the method's own, one pass at the start and after each epoch checks the gradient.
    EXPECT_EQ(world().sum(wavy.evaluations),
              kRounds * schedule.evaluations + (found.summary.epochs + 1) * WavySum::kRows);
  }
}

TEST(Snvrg, RandomOutputsAreUniformOverTheIterates) {
  // With full batches the iterates do not depend on the seed.
  const Nesting nesting{24, {2}, {24}};
  const WavySum wavy;
  const auto x = algorithm_2(wavy.start, 0.01, nesting, 3);
  Options snvrg{.solver = "snvrg",
                .settings = {{"step", "0.01"}, {"loop-lengths", "2"}, {"level-batches", "24"}},
                .max_passes = 9};
  Options restarted = snvrg;
  snvrg.settings["iterate"] = "random";
  restarted.solver = "snvrg-pl";
  restarted.settings["stage-epochs"] = "3";
  for (Options options : {snvrg, restarted}) {
    std::vector<int> counts(x.size() + 1);
    for (options.seed = 0; options.seed < 600; ++options.seed) {
      ++counts[place_among(x, wavy.run(options))];
    }
    for (int t = 0; t < 6; ++t) EXPECT_NEAR(counts[t], 100, 40) << options.solver;
    EXPECT_EQ(counts[6] + counts[7], 0);
  }
}

TEST(Snvrg, TheoreticalNestingIsLemma41) {
  const Nesting nesting = theoretical_nesting(65536, std::nullopt, 50'000'000);
  EXPECT_EQ(nesting.lengths, (Indices{2, 2, 4, 16}));
  EXPECT_EQ(nesting.batches, (Indices{50'000'000, 216 * 16384, 36 * 4096, 6 * 256}));
}

TEST(MpiMinibatch, StepsEqualTheTextbookOnes) {
  for (const std::string solver : {"sgd", "momentum", "adam"}) {
    WavySum wavy;
    Vector x = wavy.start;
    Eigen::ArrayXd m = Eigen::ArrayXd::Zero(x.size());
    Eigen::ArrayXd v = m;
    for (int t = 1; t <= 12; ++t) {
      const double step = t <= 8 ? 0.02 : 0.005;
      const Eigen::ArrayXd g = WavySum::gradient(WavySum::batch({t - 1, 0, 6}), x);
      if (solver == "adam") {
        m = 0.9 * m + 0.1 * g;
        v = 0.999 * v + 0.001 * g * g;
        x.array() -=
            step * (m / (1 - std::pow(0.9, t))) / ((v / (1 - std::pow(0.999, t))).sqrt() + 1e-8);
      } else {
        m = (solver == "sgd" ? 0 : 0.9) * m + g;
        x.array() -= step * m;
      }
    }
    const Minimum found = wavy.run({.solver = solver,
                                    .settings = {{"step", "0.02"},
                                                 {"batch", "6"},
                                                 {"decay-every", "2"},
                                                 {"decay-factor", "0.25"}},
                                    .max_passes = 3});
    EXPECT_EQ(place_among({x}, found), 0) << solver;
    EXPECT_EQ(found.summary.passes, 3);
  }
}

}  // namespace
}  // namespace shardfit::test
