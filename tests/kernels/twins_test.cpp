// Every kernel against its plain twin, on each CPU target that this machine can run.
// clang-format off
#include "kernels/targets.hpp"
// clang-format on

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <cmath>
#include <random>

#include "kernels/plain.hpp"

namespace shardfit {
namespace {

using Values = std::vector<double>;

class Twins : public testing::TestWithParam<std::int64_t> {
 protected:
  void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }

  Values normals(std::int64_t count) {
    Values values(count);
    for (double& value : values) value = std::normal_distribution<>()(engine_);
    return values;
  }

  /// Calls `check` on blocks of awkward sizes in every storage.
  void for_each_block(const std::function<void(const Block&)>& check) {
    for (const std::int64_t columns : {1, 3, 8, 9, 23, 32, 61}) {
      for (const std::int64_t count : {0, 1, 7}) {
        const Values values = normals(count * columns);
        const std::vector<float> floats(values.begin(), values.end());
        std::vector<std::int32_t> indices;
        std::vector<std::int64_t> offsets{0};
        for (std::int64_t i = 0; i < count; ++i) {
          for (std::int32_t j = 0; j < columns; ++j) {
            if (i != 2 && engine_() % 3 != 0) indices.push_back(j);
          }
          offsets.push_back(std::ssize(indices));
        }
        SCOPED_TRACE(testing::Message() << count << " x " << columns);
        check(Rows::dense(values.data(), count, columns));
        check(Rows::dense(floats.data(), count, columns));
        check(Rows::sparse(values.data(), indices.data(), offsets.data(), count, columns));
        check(Rows::sparse(floats.data(), indices.data(), offsets.data(), count, columns));

        std::vector<std::int8_t> bytes;
        for (const double value : values) bytes.push_back(static_cast<std::int8_t>(value));
        const std::vector<std::uint8_t> flags(bytes.size(), 1);
        check(Rows::dense(bytes.data(), count, columns));
        check(Rows::dense(flags.data(), count, columns));
        Block ones = Rows::sparse(values.data(), indices.data(), offsets.data(), count, columns);
        ones.type = ValueType::ones;
        check(ones);
        ones.offsets = nullptr;
        ones.width = std::ssize(indices) >= count ? 1 : 0;
        check(ones);
      }
    }
  }

 private:
  std::mt19937_64 engine_{1};
};

void expect_close(const Values& actual, const Values& expected, double absolute = 1e-13) {
  for (std::size_t i = 0; i < expected.size(); ++i) {
    ASSERT_NEAR(actual[i], expected[i], absolute + 1e-14 * std::abs(expected[i])) << "at " << i;
  }
}

TEST_P(Twins, BlockProducts) {
  for_each_block([&](const Block& block) {
    for (const std::int64_t outputs : {1, 2, 3, 4, 5, 7, 10, 21}) {
      const std::int64_t stride =
          block.sparse ? kernels::interleaved_stride(outputs) : block.columns + 1;
      const Values w = normals(stride * (block.sparse ? block.columns : outputs));
      Values margins(block.count * outputs);
      Values twin_margins = margins;
      kernels::multiply(block, {w.data(), outputs, stride}, margins.data(), nullptr);
      plain::multiply(block, {w.data(), outputs, stride}, twin_margins.data());
      expect_close(margins, twin_margins);

      Values sums = w;
      Values twin_sums = w;
      kernels::accumulate(block, margins.data(), {sums.data(), outputs, stride}, nullptr);
      plain::accumulate(block, margins.data(), {twin_sums.data(), outputs, stride});
      expect_close(sums, twin_sums);
    }
  });
}

TEST_P(Twins, SparseProductsThatLookAhead) {
  for_each_block([&](Block block) {
    if (!block.sparse) return;
    const void* end = block.indices + block.start(block.count);
    const std::int64_t used = block.columns;
    for (const std::int64_t columns : {used, kernels::kWideColumns + 1}) {
      block.columns = columns;
      for (const std::int64_t stride : {1, 2}) {
        const Values w = normals(2 * used);
        Values margins(block.count);
        Values twin_margins = margins;
        kernels::multiply(block, {w.data(), 1, stride}, margins.data(), end);
        plain::multiply(block, {w.data(), 1, stride}, twin_margins.data());
        expect_close(margins, twin_margins);

        Values sums = w;
        Values twin_sums = w;
        kernels::accumulate(block, margins.data(), {sums.data(), 1, stride}, end);
        plain::accumulate(block, margins.data(), {twin_sums.data(), 1, stride});
        kernels::accumulate_moments(block, margins.data(), sums.data(), end);
        plain::accumulate_moments(block, margins.data(), twin_sums.data());
        expect_close(sums, twin_sums);
      }
    }
  });
}

TEST_P(Twins, RowSteps) {
  for_each_block([&](const Block& block) {
    Values w = normals(block.columns);
    Values twin = w;
    for (std::int64_t i = 0; i < block.count; ++i) {
      const Row row = row_of(block, i);
      EXPECT_NEAR(kernels::dot(row, w.data()), plain::dot(row, w.data()), 1e-13);
      kernels::add_row(row, 0.3, w.data());
      plain::add_row(row, 0.3, twin.data());
    }
    expect_close(w, twin);
  });
}

TEST_P(Twins, MomentsAndNorms) {
  for_each_block([&](const Block& block) {
    const Values factors = normals(block.count);
    Values moments = normals(2 * block.columns);
    Values twin_moments = moments;
    kernels::accumulate_moments(block, factors.data(), moments.data(), nullptr);
    plain::accumulate_moments(block, factors.data(), twin_moments.data());
    expect_close(moments, twin_moments);

    const Values centres = normals(block.columns);
    const Values scales = normals(block.columns);
    Values norms = normals(block.count);
    Values twin_norms = norms;
    kernels::scaled_norms(block, centres.data(), scales.data(), norms.data());
    plain::scaled_norms(block, centres.data(), scales.data(), twin_norms.data());
    expect_close(norms, twin_norms);

    if (block.sparse || block.count == 0) return;
    std::vector<float> row(block.columns);
    std::vector<float> twin_row(block.columns);
    kernels::standardize(row_of(block, 0), centres.data(), scales.data(), 2, row.data());
    plain::standardize(row_of(block, 0), centres.data(), scales.data(), 2, twin_row.data());
    EXPECT_EQ(row, twin_row);
  });
}

TEST_P(Twins, ExpAndLog) {
  Values values = normals(37);
  for (double& value : values) value *= 150;
  Values twin = values;
  kernels::exp(values.data(), 37);
  plain::exp(twin.data(), 37);
  expect_close(values, twin, 0);
  twin = values;
  kernels::log(values.data(), 37);
  plain::log(twin.data(), 37);
  expect_close(values, twin, 0);
}

TEST_P(Twins, ExpOutOfRange) {
  Values values{1e10, -1e10, NAN, INFINITY, -INFINITY};
  kernels::exp(values.data(), 5);
  EXPECT_EQ(values[0], INFINITY);
  EXPECT_EQ(values[1], 0);
  EXPECT_TRUE(std::isnan(values[2]));
  EXPECT_EQ(values[3], INFINITY);
  EXPECT_EQ(values[4], 0);
}

TEST_P(Twins, LogisticKeepsItsDigitsForAnyMargin) {
  for (const double shift : {0.0, 40.0, -40.0, 1e6, -1e6}) {
    const std::int64_t count = 1029;
    Values margins = normals(count);
    Values targets(count);
    for (std::int64_t i = 0; i < count; ++i) {
      targets[i] = i % 3 == 0 ? 1 : -1;
      margins[i] += shift * targets[i];
    }
    Values values(count);
    Values slopes(count);
    Values twin_values(count);
    Values twin_slopes(count);
    kernels::logistic(margins.data(), targets.data(), count, values.data(), slopes.data());
    plain::logistic(margins.data(), targets.data(), count, twin_values.data(), twin_slopes.data());
    expect_close(values, twin_values, 0);
    expect_close(slopes, twin_slopes, 0);

    slopes.assign(count, 9);
    expect_close({kernels::logistic_sum(margins.data(), targets.data(), count, slopes.data())},
                 {plain::logistic_sum(margins.data(), targets.data(), count, twin_slopes.data())},
                 0);
    expect_close(slopes, twin_slopes, 0);

    margins[5] = NAN;
    EXPECT_TRUE(
        std::isnan(kernels::logistic_sum(margins.data(), targets.data(), count, slopes.data())));
  }
}

INSTANTIATE_TEST_SUITE_P(Targets, Twins, testing::ValuesIn(hwy::SupportedAndGeneratedTargets()),
                         [](const auto& target) { return hwy::TargetName(target.param); });

}  // namespace
}  // namespace shardfit
