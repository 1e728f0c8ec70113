// Local epochs do not care how the rows are sorted.
#include <gtest/gtest.h>

#include <numeric>

#include "io/rows/deal.hpp"
#include "methods/problems.hpp"

namespace shardfit::test {
namespace {

/// Row i has the target i and up to 400 entries of the value i + its column: several slabs.
Shard numbered_rows(Range range, bool sparse, bool float32) {
  Shard shard;
  shard.rows = range.size();
  shard.columns = 400;
  shard.float32 = float32;
  if (sparse) shard.offsets.push_back(0);
  for (Index i = range.first; i < range.last; ++i) {
    for (std::int32_t j = 0; j < (sparse ? i % 401 : 400); ++j) {
      if (sparse) shard.indices.push_back(j);
      float32 ? shard.floats.push_back(static_cast<float>(i + j))
              : shard.doubles.push_back(static_cast<double>(i + j));
    }
    if (sparse) shard.offsets.push_back(std::ssize(shard.indices));
    shard.targets.push_back(static_cast<double>(i));
  }
  return shard;
}

TEST(MpiDeal, GivesEachRankOneWholeRowOfEveryRoundAndTakesValuesBack) {
  constexpr Index kRows = 2003;
  const Index ranks = world().size();
  // The last rank has no rows, unless it is the only one; and rank 1 has floats.
  const Range own = world().rank() == ranks - 1 && ranks > 1
                        ? Range{kRows, kRows}
                        : even_share(kRows, world().rank(), std::max<Index>(ranks - 1, 1));
  for (const bool sparse : {false, true}) {
    Shard shard = numbered_rows(own, sparse, world().rank() == 1);
    if (world().is_root()) shard.weights.append(std::vector(shard.rows, 2.0));
    const Index weighted = world().sum(std::ssize(shard.weights));
    const io::Deal deal(world(), shard.view().rows, 7);
    const Shard dealt = deal.move_rows(shard.view(), true);

    std::vector<Index> in_round((kRows + ranks - 1) / ranks);
    Index wrong = 0;
    for (Index at = 0; at < dealt.rows; ++at) {
      const auto i = static_cast<Index>(dealt.targets[at]);
      ++in_round[i / ranks];
      const Row row = row_of(dealt.view().rows, at);
      wrong += row.size != (sparse ? i % 401 : 400) || dealt.weights[at] != (i < weighted ? 2 : 1);
      for_each_entry(row, [&](Index j, double x) { wrong += x != static_cast<double>(i + j); });
    }
    EXPECT_EQ(wrong, 0);
    EXPECT_EQ(std::ranges::max(in_round), 1);
    EXPECT_EQ(world().sum(dealt.rows), kRows);

    const Vector pairs =
        Vector::LinSpaced(2 * own.size(), 2.0 * own.first, 2.0 * own.last - 1).array().round();
    const Vector handed = deal.hand_out(pairs, 2);
    for (Index at = 0; at < dealt.rows; ++at) wrong += handed[2 * at] != 2 * dealt.targets[at];
    EXPECT_EQ(wrong, 0);
    EXPECT_EQ(deal.take_back(handed, 2), pairs);
  }
}

/// Five regions in turn. Each is marked by a run of ones, and only two columns vary within it.
Table table_by_region() {
  Table table = random_table("logistic", 1500, 10);
  for (Index i = 0; i < table.rows(); ++i) {
    const Index region = i / 300;
    for (Index j = 0; j < 10; ++j) {
      double& value = table.values[i * 10 + j];
      value = (j % 5 == region ? value : 0) + (j >= 2 * region ? 1 : 0);
    }
  }
  return table;
}

Table shuffled(const Table& table) {
  std::vector<Index> order(table.rows());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, std::mt19937_64(3));
  Table result{table.columns};
  for (const Index i : order) {
    for (const double value : table.row(i)) result.values.push_back(value);
    result.targets.push_back(table.targets[i]);
  }
  return result;
}

TEST(MpiDealtRows, SortedRowsTakeThePassesOfShuffledOnes) {
  const Table table = table_by_region();
  const Table mixed = shuffled(table);
  for (const char* solver : {"svrg", "saga", "sag", "sdca", "dane", "mbsvrp"}) {
    Trial trial = trial_of(solver, Inner::local, "logistic", 1e-5);
    trial.options.tolerance = 1e-10;
    const Summary dealt = trial.run(table).summary();
    EXPECT_EQ(dealt.status, Status::converged) << solver;
    trial.options.settings["deal"] = "none";
    EXPECT_LE(dealt.passes, 1.3 * trial.run(mixed).summary().passes) << solver;
    if (world().size() < 5 || trial.options.solver != "svrg") continue;
    EXPECT_GT(trial.run(table).summary().passes, 1.5 * dealt.passes);
  }
}

TEST(MpiDealtRows, DiscriminantAnalysisMindsNeitherSortedRowsNorRareCategories) {
  Table table = table_by_region();
  // The last two columns mark two rows each, so that some rank sees none of them.
  for (Index i = 0; i < table.rows(); ++i) {
    for (const Index j : {8, 9}) table.values[i * 10 + j] = i % 750 == j ? 1 : 0;
  }
  for (const Storage storage : {Storage::dense, Storage::sparse}) {
    Trial trial{{.l2 = Strength{1e-6}, .model = "lda"}, {}, storage};
    const Summary dealt = trial.run(table).summary();
    EXPECT_EQ(dealt.status, Status::converged);
    trial.alone = true;
    const Summary alone = trial.run(table).summary();
    EXPECT_NEAR(dealt.objective, alone.objective, 1e-9);
    EXPECT_LE(dealt.passes, 2 * alone.passes);
    trial.options.threads = 3;
    EXPECT_LE(trial.run(table).summary().passes, 2 * alone.passes);
  }
}

/// F after one epoch on two ranks with over 4 million entries each, and the number of warnings.
std::pair<double, int> epoch_on_many_entries(const char* solver, bool sorted, const char* deal) {
  constexpr Index kRows = 8400;
  constexpr Index kColumns = 1000;
  std::vector<float> values(kRows * kColumns);
  std::vector<double> targets(kRows);
  for (Index i = 0; i < kRows; ++i) {
    values[i * kColumns + i % 10] = static_cast<float>(1 + i % 10 + i % 7);
    targets[i] = static_cast<double>(sorted ? 2 * i / kRows : i / 10 % 2);
  }
  std::pair<double, int> outcome;
  run_on_threads(2, [&](const Session& rank) {
    const Range own = even_share(kRows, rank.rank(), 2);
    const Data data{Rows::dense(values.data() + own.first * kColumns, own.size(), kColumns),
                    std::span(targets).subspan(own.first, own.size())};
    Options options{.solver = solver, .max_passes = 1};
    if (deal != nullptr) options.settings["deal"] = deal;
    if (rank.is_root()) options.on_warning = [&](const Message&) { ++outcome.second; };
    const Result result = fit(rank, data, {.loss = "squared", .intercept = false}, options);
    if (rank.is_root()) outcome.first = result.summary.objective;
  });
  return outcome;
}

TEST(DealtRows, ACallersManyRowsAreSampledOnlyIfTheRanksDiffer) {
  const auto run = epoch_on_many_entries;
  EXPECT_EQ(run("svrg", false, nullptr), run("svrg", false, "none"));
  EXPECT_EQ(run("svrg", true, nullptr), run("svrg", true, "sample"));
  EXPECT_NE(run("svrg", true, nullptr), run("svrg", true, "none"));
  EXPECT_EQ(run("sdca", false, nullptr).second, 0);
  EXPECT_EQ(run("sdca", true, nullptr), std::pair(run("sdca", true, "none").first, 1));
}

TEST(MpiDealtRows, ASampleServesTheMethodsThatCorrectByTheFullGradient) {
  Table table = table_by_region();
  for (Index i = 0; i < table.rows(); ++i) table.weights.push_back(static_cast<double>(i % 3));
  const double least =
      trial_of("auto", Inner::local, "logistic", 0.001).run(table).summary().objective;
  for (const char* solver : {"svrg", "saga", "sag", "dane", "mbsvrp"}) {
    Trial trial = trial_of(solver, Inner::local, "logistic", 0.001);
    trial.options.settings["deal"] = "sample";
    const Summary summary = trial.run(table).summary();
    EXPECT_EQ(summary.status, Status::converged) << solver;
    EXPECT_NEAR(summary.objective, least, 1e-6 * least) << solver;
  }
  Trial trial = trial_of("sdca", Inner::local, "logistic", 0.001);
  trial.options.settings["deal"] = "sample";
  EXPECT_THROW(static_cast<void>(trial.run(table)), InputError);
}

TEST(DealtRows, ThreadsDrawACallersRowsWhereTheyLieAndLeaveThemAlone) {
  Table table = table_by_region();
  table.offsets.assign(table.values.begin(), table.values.begin() + table.rows());
  const Table before = table;
  for (const char* solver : {"svrg", "saga", "sdca", "dane"}) {
    for (const bool standardize : {false, true}) {
      Trial trial = trial_of(solver, Inner::local, "logistic", 0.001);
      trial.problem.standardize = standardize;
      if (trial.options.solver == "sdca" && !standardize) trial.options.settings["combine"] = "add";
      trial.alone = true;
      trial.epochs = 3;
      trial.options.threads = 3;
      const Outcome shared = trial.run(table);
      EXPECT_EQ(table.values, before.values);

      // Ranks that do not know of each other's memory copy the same rows.
      trial.options.threads = 1;
      run_on_threads(3, [&](const Session& rank) {
        Trial own = trial;
        own.session = rank;
        const Outcome copied = own.run(table, even_share(table.rows(), rank.rank(), 3));
        EXPECT_NEAR(copied.summary().objective, shared.summary().objective, 1e-12) << solver;
      });
    }
  }
}

TEST(MpiDealtRows, StandardizingLeavesACallersIndicesAlone) {
  Shard shard = numbered_rows(world().share(300), true, false);
  const std::vector before(shard.indices.begin(), shard.indices.end());
  fit(world().session(), shard.view(), {.loss = "squared", .standardize = true},
      {.solver = "svrg", .max_passes = 1});
  EXPECT_TRUE(std::ranges::equal(shard.indices, before));
}

TEST(MpiDealtRows, AValueThatIsNotFiniteIsNamedByItsRowInTheInput) {
  Table table = table_by_region();
  table.values[1234 * 10 + 2] = std::nan("");
  try {
    static_cast<void>(trial_of("svrg", Inner::local, "logistic", 0.001).run(table));
    ADD_FAILURE() << "no refusal";
  } catch (const InputError& error) {
    EXPECT_NE(std::string(error.what()).find("row 1235, column 3"), std::string::npos);
  }
}

}  // namespace
}  // namespace shardfit::test
