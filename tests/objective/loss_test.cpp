#include "objective/loss.hpp"

#include <gtest/gtest.h>

#include <random>

#include "data/vector.hpp"

namespace shardfit {
namespace {

/// One suite of mathematics for every registered loss.
class EveryLoss : public testing::TestWithParam<std::string> {
 protected:
  std::unique_ptr<Loss> loss = make_loss(GetParam(), 3, 0.7);

  Vector random_margins() {
    Vector margins(loss->outputs());
    for (double& margin : margins) margin = std::normal_distribution<>(0, 1.5)(engine_);
    return margins;
  }
  double random_target() {
    const auto draw = static_cast<double>(engine_() % 3);
    if (loss->traits().task == Task::binary) return draw == 0 ? -1 : 1;
    return loss->traits().task == Task::multiclass ? draw : 0.8 * draw;
  }
  [[nodiscard]] double value(const Vector& margins, double target) const {
    double result = 0;
    Vector unused(margins.size());
    loss->evaluate(margins.data(), &target, 1, &result, unused.data());
    return result;
  }
  [[nodiscard]] Vector slopes(const Vector& margins, double target) const {
    Vector result(margins.size());
    loss->derivative(margins.data(), target, result.data());
    return result;
  }

 private:
  std::mt19937_64 engine_{3};
};

TEST_P(EveryLoss, DerivativesMatchFiniteDifferences) {
  for (int trial = 0; trial < 100; ++trial) {
    const Vector z = random_margins();
    const double y = random_target();
    Vector first(z.size());
    Vector second(z.size());
    EXPECT_NEAR(loss->evaluate_sum(z.data(), &y, 1, first.data()), value(z, y), 1e-14);
    EXPECT_LT((first - slopes(z, y)).norm(), 1e-13);
    loss->curvature(z.data(), first.data(), &y, 1, second.data());
    for (Index k = 0; k < z.size(); ++k) {
      const Vector step = 1e-6 * Vector::Unit(z.size(), k);
      EXPECT_NEAR(first[k], (value(z + step, y) - value(z - step, y)) / 2e-6, 1e-6);
      const double bend = (slopes(z + step, y)[k] - slopes(z - step, y)[k]) / 2e-6;
      EXPECT_NEAR(second[k], std::abs(bend), 1e-6);
      EXPECT_LE(second[k], loss->traits().smoothness);
    }
  }
}

// At the derivative a of some margins u, the conjugate is known: loss*(a) = a.u - loss(u).
TEST_P(EveryLoss, MismatchIsTheFenchelYoungGap) {
  for (int trial = 0; trial < 200; ++trial) {
    const Vector z = random_margins();
    const bool near = trial % 2 == 0;
    const Vector u = near ? Vector(z + 1e-3 * random_margins()) : random_margins();
    const double y = random_target();
    const Vector dual = slopes(u, y);
    const double mismatch = loss->mismatch(z.data(), slopes(z, y).data(), dual.data(), y);
    if (!loss->traits().convex) {
      EXPECT_EQ(mismatch, INFINITY);
      continue;
    }
    const double exact = value(z, y) - value(u, y) - dual.dot(z - u);
    EXPECT_GE(mismatch, exact - 1e-13);
    EXPECT_LE(mismatch, 2.1 * exact + 1e-13);
  }
}

INSTANTIATE_TEST_SUITE_P(Losses, EveryLoss, testing::ValuesIn(loss_names()));

TEST(LossValues, AreThoseOfTheManual) {
  const auto value = [](const char* name, double z, double y) {
    double slope = 0;
    return make_loss(name, 2, 1)->evaluate_sum(&z, &y, 1, &slope);
  };
  EXPECT_DOUBLE_EQ(value("squared", 4, 1), 4.5);
  EXPECT_DOUBLE_EQ(value("huber", 4, 1), 2.5);
  EXPECT_DOUBLE_EQ(value("poisson", 0, 2), 2 * std::log(2) - 1);
  EXPECT_DOUBLE_EQ(value("poisson", 1, 0), std::exp(1));
  EXPECT_DOUBLE_EQ(value("logistic", 0, -1), std::log(2));
  EXPECT_DOUBLE_EQ(value("squared-hinge", 2, -1), 9);
  EXPECT_DOUBLE_EQ(value("huber-hinge", 2, -1), 2.75);
  EXPECT_DOUBLE_EQ(value("huber-hinge", 0.75, 1), 0.0625);
  EXPECT_DOUBLE_EQ(value("sigmoid", 0, 1), 0.5);
}

TEST(LossValues, DualsOutsideTheDomainGiveNoBound) {
  for (const auto& [name, dual] : {std::pair{"logistic", 0.1},
                                   {"logistic", -1.1},
                                   {"huber", 1.5},
                                   {"poisson", -1.5},
                                   {"squared-hinge", 0.1},
                                   {"huber-hinge", -1.1}}) {
    const auto loss = make_loss(name, 2, 1);
    const double margin = 0.2;
    double slope = 0;
    loss->derivative(&margin, 1, &slope);
    EXPECT_EQ(loss->mismatch(&margin, &slope, &dual, 1), INFINITY) << name;
  }
}

}  // namespace
}  // namespace shardfit
