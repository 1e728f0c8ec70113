#include "objective/penalty.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace shardfit {
namespace {

/// With and without each term, with bounds around zero, at zero and away from it.
std::vector<ColumnPenalty> penalties() {
  std::vector<ColumnPenalty> all;
  for (const double l2 : {0.0, 0.5}) {
    for (const double l1 : {0.0, 0.75}) {
      for (const Interval bounds : {Interval{}, {.least = 0}, {.most = -1}, {-2, 1.5}, {1, 1}}) {
        all.push_back({l2, l1, bounds});
      }
    }
  }
  return all;
}

/// The grid holds the corners, and the exact solutions for the numbers used below.
template <class Function>
double least_on_grid(const ColumnPenalty& penalty, Function function) {
  double least = kUnbounded;
  for (int step = -64 * 12; step <= 64 * 12; ++step) {
    least = std::min(least, function(penalty.bounds.nearest(step / 12.0)));
  }
  return least;
}

TEST(ColumnPenalty, MismatchIsTheFenchelYoungGapAndVanishesWithTheViolation) {
  for (const ColumnPenalty& penalty : penalties()) {
    for (const double given : {-3.0, -0.5, 0.0, 1.5}) {
      const double w = penalty.bounds.nearest(given);
      for (const double u : {-2.25, -1.0, -0.75, -0.25, 0.0, 0.75, 1.5}) {
        const auto less_line = [&](double v) { return penalty.value(v) - u * v; };
        const double mismatch = penalty.mismatch(w, u);
        if (penalty.dual_range().nearest(u) == u) {
          EXPECT_NEAR(mismatch, less_line(w) - least_on_grid(penalty, less_line), 1e-12);
        } else {
          EXPECT_EQ(mismatch, kUnbounded);
        }
        EXPECT_EQ(mismatch == 0, penalty.violation(w, -u) == 0);
      }
    }
  }
}

TEST(ColumnPenalty, ProxFindsTheMinimum) {
  for (const ColumnPenalty& penalty : penalties()) {
    for (const double w : {-5.0, -1.0, 0.0, 0.5, 4.5}) {
      const auto cost = [&](double v) { return penalty.value(v) + (v - w) * (v - w) / 2; };
      EXPECT_NEAR(cost(penalty.prox(w, 1)), least_on_grid(penalty, cost), 1e-12);
    }
  }
}

}  // namespace
}  // namespace shardfit
