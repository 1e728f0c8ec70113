#include <gtest/gtest.h>

#include <numeric>

#include "shardfit/path.hpp"
#include "support/world.hpp"

namespace shardfit {
namespace {

/// Rows whose one column is 0, so that a fit predicts the mean target of its own rows. They are
/// dealt to the ranks in turn.
struct GroupedRows {
  GroupedRows(std::int64_t rows, std::int64_t groups) {
    for (std::int64_t i = test::world().rank(); i < rows; i += test::world().size()) {
      folds.push_back(static_cast<double>(groups - 1 - i % groups));
      values.push_back(0);
    }
  }
  [[nodiscard]] PathResult path(std::int64_t count) const {
    const Data data{.rows = Rows::dense(values.data(), std::ssize(values), 1),
                    .targets = folds,
                    .folds = folds};
    return fit_path(test::world().session(), data, {.loss = "squared"},
                    {.folds = count, .strengths = {2, 0.5}});
  }

  std::vector<double> values;
  std::vector<double> folds;
};

TEST(MpiPathFolds, GivenStrengthsAndFoldsKeepTheirOrder) {
  // The values 0 and 1 have one row each, and 2 has two.
  const PathResult result = GroupedRows(4, 3).path(0);
  ASSERT_EQ(result.steps.size(), 2);
  EXPECT_EQ(result.steps[1].strength, 0.5);
  const std::vector<double>& losses = result.steps[1].fold_losses;
  ASSERT_EQ(losses.size(), 3);
  EXPECT_NEAR(losses[0], 25.0 / 18, 1e-12);
  EXPECT_NEAR(losses[1], 1.0 / 18, 1e-12);
  EXPECT_NEAR(losses[2], 9.0 / 8, 1e-12);
}

TEST(MpiPathFolds, GroupsStayTogetherInFewerFolds) {
  // Whichever way three like groups fall into two folds, one is alone.
  const std::vector<double> losses = GroupedRows(30, 3).path(2).steps[0].fold_losses;
  ASSERT_EQ(losses.size(), 2);
  const bool middle_is_alone = losses[1] < 1;
  EXPECT_NEAR(losses[0], middle_is_alone ? 0.5 : 1.25, 1e-12);
  EXPECT_NEAR(losses[1], middle_is_alone ? 0 : 1.125, 1e-12);
}

TEST(MpiPathFolds, GroupsTooManyToListAreDealtByChance) {
  constexpr std::int64_t kGroups = 51000;
  const GroupedRows rows(kGroups, kGroups);
  const PathResult result = rows.path(2);
  for (const double loss : result.steps[0].fold_losses) {
    EXPECT_NEAR(loss / kGroups / kGroups, 1.0 / 24, 1e-3);
  }
  EXPECT_THROW((void)rows.path(0), InputError);
}

}  // namespace
}  // namespace shardfit
