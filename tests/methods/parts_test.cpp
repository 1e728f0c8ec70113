#include <gtest/gtest.h>

#include "methods/problems.hpp"
#include "methods/stochastic/sampling/row_stream.hpp"
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit::test {
namespace {

TEST(AliasTable, DrawsInProportionAndNeverAMassOfZero) {
  const std::vector<double> masses{0, 5, 1, 0, 0.25, 30, 2, 0};
  AliasTable table;
  table.build(masses);
  const int draws = 1 << 16;
  std::vector<double> counts(masses.size());
  for (std::uint64_t k = 0; k < draws; ++k) ++counts[table.draw(k << 48)];
  for (std::size_t i = 0; i < masses.size(); ++i) {
    EXPECT_NEAR(counts[i], masses[i] / as_vector(masses).sum() * draws, masses[i] > 0 ? 8 : 0);
  }
}

/// Takes random steps on rows of two entries, and the same steps on plain vectors.
void expect_plain_steps(double l1, double shrink, bool keeps_sum) {
  SCOPED_TRACE(testing::Message() << "l1 " << l1 << ", shrink " << shrink);
  const Index columns = 40;
  const std::vector<std::int64_t> offsets{0, 0};
  const std::vector<double> targets{0};
  const auto loss = make_loss("squared", 0, 1);
  const Objective objective(world(),
                            Data{Rows::sparse<double>({}, {}, offsets.data(), 1, columns), targets},
                            *loss, {}, true);
  std::mt19937_64 engine(7);
  const auto uniform = [&] { return static_cast<double>(engine() >> 11) * 0x1p-52 - 1; };
  Vector w = Vector::NullaryExpr(columns + 1, uniform);
  Vector drift = Vector::NullaryExpr(columns + 1, uniform);
  Vector sum = Vector::Zero(columns + 1);
  const auto iterate = make_iterate(objective, l1, keeps_sum);
  iterate->reset(w, drift);

  for (int step = 0; step < 2500; ++step) {
    const auto first = static_cast<std::int32_t>(engine() % (columns / 2));
    const std::array<std::int32_t, 2> indices{first, first + 1 + static_cast<int>(engine() % 20)};
    const std::array values{uniform(), uniform()};
    const Row row{values.data(), indices.data(), 2, true};
    Vector x = Vector::Unit(columns + 1, columns);
    x[indices[0]] = values[0];
    x[indices[1]] = values[1];
    const double rate = 0.02 + 0.01 * uniform();
    const double once = 20 * uniform();
    const double lasting = uniform();

    double margin = 0;
    iterate->margins(row, 0, &margin);
    ASSERT_NEAR(margin, x.dot(w), 1e-9) << "step " << step;
    iterate->advance({shrink, rate, 0.9, 0.1});
    iterate->add(row, 0, once, lasting);

    drift += lasting * x;
    for (Index j = 0; j < columns; ++j) {
      w[j] = soft_threshold(shrink * w[j] - rate * (drift[j] + once * x[j]), rate * l1);
    }
    w[columns] = 0.9 * w[columns] - 0.1 * (drift[columns] + once);
    sum += w;
  }
  EXPECT_LE((iterate->point() - w).norm(), 1e-9);
  EXPECT_TRUE(((iterate->point().array() == 0) == (w.array() == 0)).all());
  EXPECT_LE((iterate->drift() - drift).norm(), 1e-9);
  EXPECT_LE(keeps_sum ? (iterate->sum() - sum).norm() : 0, 1e-10 * sum.norm());
}

TEST(Iterate, LazyStepsEqualPlainOnes) {
  for (const double l1 : {0.0, 0.1, 1.5}) {
    for (const double shrink : {1.0, 0.999, 0.6, 0.0, -0.3}) {
      expect_plain_steps(l1, shrink, false);
      expect_plain_steps(l1, shrink, true);
    }
  }
}

std::string refusal_of(const Trial& trial) {
  try {
    std::ignore = trial.run(random_table(trial.problem.loss, 30, 3));
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

TEST(MpiRefusal, NamesWhatToUseForAProblemOutOfScope) {
  for (const std::string& solver : named_solvers()) {
    for (const std::string loss : {"squared", "softmax"}) {
      for (const auto& [l2, l1] : {std::pair{0.1, 0.0}, {0.1, 0.1}, {0.0, 0.0}}) {
        Trial trial = trial_of(solver, Inner::local, loss, l2, l1);
        trial.options.max_passes = 0;
        const std::string message = refusal_of(trial);
        EXPECT_EQ(message.empty(), takes(solver, loss, l2, l1)) << trial.label() << message;
        EXPECT_TRUE(message.empty() || (message.starts_with(solver) && message.ends_with("auto")));
      }
    }
  }
}

TEST(MpiRefusal, NamesWhatToUseForASetting) {
  const std::vector<std::tuple<std::string, std::map<std::string, std::string>, std::string>> cases{
      {"svrg", {{"memory", "3"}}, "it takes `batch`"},
      {"lbfgs", {{"step", "1"}}, "it takes `memory`"},
      {"iag", {{"sampling", "uniform"}}, "it takes"},
      {"saga", {{"batch", "31"}}, "use 30 or fewer"},
      {"svrg", {{"sampling", "random"}}, "one of uniform"},
      {"sag", {{"first-pass", "sgd"}}, "`inner=root`"},
      {"katyusha", {{"convexity", "strong"}}, "use `convexity=general`"},
      {"svrg-sd", {{"step", "1/L"}, {"decrease-steps", "2"}}, "0.25/L"}};
  for (const auto& [solver, settings, advice] : cases) {
    Trial trial = trial_of(solver, Inner::local, "squared", 0);
    trial.options.settings = settings;
    EXPECT_NE(refusal_of(trial).find(advice), std::string::npos) << trial.label();
  }
  Trial with_intercept = trial_of("sdca", Inner::root, "squared", 0.1);
  with_intercept.problem.intercept = true;
  EXPECT_NE(refusal_of(with_intercept).find("`intercept=false`"), std::string::npos);
}

}  // namespace
}  // namespace shardfit::test
