#include "objective/loss.hpp"

#include <gtest/gtest.h>

#include <random>

#include "data/vector.hpp"

namespace shardfit {
namespace {

/// One suite of mathematics for every registered loss.
class EveryLoss : public testing::TestWithParam<std::string> {
 protected:
  std::unique_ptr<Loss> loss = make_loss(GetParam(), 3, GetParam() == "tweedie" ? 1.3 : 0.7);

  Vector random_margins() {
    Vector margins(loss->outputs());
    for (double& margin : margins) margin = std::normal_distribution<>(0, 1.5)(engine_);
    return margins;
  }
  double random_target() {
    const auto draw = static_cast<double>(engine_() % 3);
    if (loss->traits().task == Task::binary) return draw == 0 ? -1 : 1;
    if (loss->traits().task == Task::multiclass) return draw;
    const TargetDomain& domain = loss->traits().targets;
    return std::min(0.8 * draw + (domain.holds(0) ? 0 : 0.3), domain.most);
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

TEST_P(EveryLoss, SlopesAreInTheDualRangeAndTheProxSolvesItsEquation) {
  if (!loss->traits().convex || loss->traits().linear_pieces) return;
  for (int trial = 0; trial < 200; ++trial) {
    const Vector centres = 3 * random_margins();
    const double y = random_target();
    const double reach = std::pow(10.0, trial % 7 - 3);
    Vector z = random_margins();
    Vector first(z.size());
    loss->prox(centres.data(), reach, y, z.data(), first.data());
    EXPECT_LT((z + reach * first - centres).norm(), 1e-3 * (1 + centres.norm()));
    EXPECT_LT((first - slopes(z, y)).norm(), 1e-3 * (1 + first.norm()));
    for (Index k = 0; k < z.size(); ++k) {
      EXPECT_GE(slopes(z, y)[k], loss->dual_range(y, k).least);
      EXPECT_LE(slopes(z, y)[k], loss->dual_range(y, k).most);
    }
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

TEST(LossValues, DeviancesAreThoseOfTheManualAndKeepTheirDigitsAtExtremes) {
  const auto value = [](const Problem& problem, double mu, double y) {
    const auto loss = make_loss(problem, 0);
    const double z = loss->link(mu);
    double slope = 0;
    return loss->evaluate_sum(&z, &y, 1, &slope);
  };
  const double poisson = 3 * std::log(1.5) - 1;
  const double gamma = 0.5 - std::log(1.5);
  EXPECT_NEAR(value({.loss = "gamma"}, 2, 3), gamma, 1e-14);
  EXPECT_NEAR(value({.loss = "tweedie"}, 4, 9), -12 + 9 + 4, 1e-14);
  EXPECT_NEAR(value({.loss = "tweedie"}, 4, 0), 4, 1e-14);
  EXPECT_NEAR(value({.loss = "negative-binomial"}, 2, 3), 3 * std::log(1.5) - 4 * std::log(4. / 3),
              1e-14);
  EXPECT_NEAR(value({.loss = "binomial"}, 0.5, 0.25), 0.25 * std::log(0.5) + 0.75 * std::log(1.5),
              1e-14);
  for (const double margin : {0.0, 1e-12}) {
    EXPECT_NEAR(value({.loss = "tweedie", .power = 1 + margin}, 2, 3), poisson, 1e-11);
    EXPECT_NEAR(value({.loss = "tweedie", .power = 2 - margin}, 2, 3), gamma, 1e-11);
  }
  EXPECT_NEAR(value({.loss = "negative-binomial", .overdispersion = 1e-13}, 2, 3), poisson, 1e-11);
  EXPECT_NEAR(value({.loss = "negative-binomial"}, 2e12, 3e12), gamma, 1e-11);
}

TEST(LossValues, TheTweedieMismatchHoldsForAnyPowerFarFromTheSlope) {
  for (const double power : {1.0001, 1.1, 1.5, 1.9, 1.9999}) {
    const auto loss = make_loss("tweedie", 0, power);
    for (const double y : {0.0, 1e-3, 1.0, 1e6}) {
      const std::array targets{y, y};
      for (const double z : {-12.0, 0.5, 15.0}) {
        for (const double move : {-20.0, -1.0, -0.05, 0.05, 0.2, 3.0, 20.0}) {
          const std::array margins{z, z + move};
          std::array<double, 2> values{};
          std::array<double, 2> slopes{};
          loss->evaluate(margins.data(), targets.data(), 2, values.data(), slopes.data());
          const double exact = values[0] - values[1] + slopes[1] * move;
          const double rounding = 1e-13 * (values[0] + values[1]);
          const double mismatch = loss->mismatch(&z, slopes.data(), &slopes[1], y);
          EXPECT_GE(mismatch, exact - rounding) << power << " " << y << " " << z << " " << move;
          EXPECT_LE(mismatch, 2.1 * exact + rounding)
              << power << " " << y << " " << z << " " << move;
        }
      }
    }
  }
}

TEST(LossValues, DualsOutsideTheDomainGiveNoBound) {
  for (const auto& [name, dual] : {std::pair{"logistic", 0.1},
                                   {"logistic", -1.1},
                                   {"huber", 1.5},
                                   {"poisson", -1.5},
                                   {"gamma", 1.1},
                                   {"negative-binomial", 1.1},
                                   {"negative-binomial", -1.1},
                                   {"binomial", 0.1},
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
