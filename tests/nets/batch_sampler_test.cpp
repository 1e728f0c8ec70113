#include "methods/finite_sum/batch_sampler.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace shardfit {
namespace {

std::vector<Index> drawn(BatchSampling sampling, Index rows, Range own, const Draw& draw) {
  std::vector<Index> batch;
  BatchSampler(3, sampling, rows, own).draw(draw, batch);
  for (Index& row : batch) row += own.first;
  return batch;
}

TEST(BatchSampler, BatchesDoNotDependOnTheShards) {
  for (const auto sampling : {BatchSampling::uniform, BatchSampling::stratified}) {
    for (const Index size : {1, 2, 7, 50, 100, 101}) {
      const std::vector<Index> whole = drawn(sampling, 101, {0, 101}, {size, 1, size});
      EXPECT_EQ(std::ssize(whole), size);
      std::vector<Index> joined;
      for (const Range own : {Range{0, 0}, Range{0, 33}, Range{33, 34}, Range{34, 101}}) {
        std::ranges::copy(drawn(sampling, 101, own, {size, 1, size}), std::back_inserter(joined));
      }
      EXPECT_EQ(joined, whole);
    }
  }
}

TEST(BatchSampler, UniformBatchesAreAnySetWithoutRepeats) {
  constexpr int kDraws = 7000;
  std::map<std::vector<Index>, int> counts;
  for (Index round = 0; round < kDraws; ++round) {
    ++counts[drawn(BatchSampling::uniform, 7, {0, 7}, {round, 0, 3})];
  }
  ASSERT_EQ(counts.size(), 35U);
  for (const auto& [batch, count] : counts) {
    EXPECT_EQ(std::ranges::adjacent_find(batch), batch.end());
    EXPECT_NEAR(count, 200, 4.5 * std::sqrt(200));
  }
}

TEST(BatchSampler, EveryRowIsDrawnEquallyOften) {
  for (const auto sampling : {BatchSampling::uniform, BatchSampling::stratified}) {
    std::vector<int> counts(150);
    for (Index step = 0; step < 1500; ++step) {
      for (const Index row : drawn(sampling, 150, {0, 150}, {0, step, 40})) ++counts.at(row);
    }
    for (const int count : counts) EXPECT_NEAR(count, 400, 4.5 * std::sqrt(400));
  }
}

TEST(BatchSampler, StratifiedBatchesAreEvenOverEqualShards) {
  const Index rows = Index{1} << 60;
  EXPECT_EQ(drawn(BatchSampling::stratified, rows, {rows / 2, rows}, {0, 0, 256}).size(), 128U);
}

}  // namespace
}  // namespace shardfit
