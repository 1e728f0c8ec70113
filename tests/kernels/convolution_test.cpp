// clang-format off
#include "kernels/targets.hpp"
// clang-format on

#include "kernels/convolution.hpp"

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <random>
#include <vector>

namespace shardfit {
namespace {

using Floats = std::vector<float>;

/// Small whole numbers: every sum is exact in any order, and pooling meets many ties.
Floats whole_numbers(std::int64_t count, std::mt19937& engine) {
  Floats values(count);
  for (float& value : values) value = static_cast<float>(engine() % 5) - 2;
  return values;
}

template <class Check>
void on_every_target(Check check) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    SCOPED_TRACE(hwy::TargetName(target));
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
}

class ConvolutionKernels : public testing::TestWithParam<Convolution> {
 protected:
  const Convolution shape = GetParam();
  std::mt19937 engine{1};
  const Floats parameters = whole_numbers((shape.patch() + 1) * shape.filters, engine);
  const Floats input = whole_numbers(shape.input_size(), engine);
  const Floats delta = whole_numbers(shape.filtered_size(), engine);
};

TEST_P(ConvolutionKernels, PoolingAndUnpoolingEqualTheirTwins) {
  const Floats pooled_delta = whole_numbers(shape.pooled_size(), engine);
  const auto results = [&](auto forward, auto backward) {
    Floats pooled(shape.pooled_size(), 7);
    Floats winners(shape.pooled_size(), 7);
    Floats unpooled(shape.filtered_size(), 7);
    Floats biases(shape.filters, 7);
    forward(shape, parameters.data(), input.data(), pooled.data(), winners.data());
    backward(shape, pooled_delta.data(), winners.data(), unpooled.data(), biases.data());
    return std::vector{pooled, winners, unpooled, biases};
  };
  const auto expected = results(plain::convolve_and_pool, plain::unpool);
  on_every_target(
      [&] { EXPECT_TRUE(results(kernels::convolve_and_pool, kernels::unpool) == expected); });
}

TEST_P(ConvolutionKernels, GradientsEqualTheirTwins) {
  const auto results = [&](auto of_filters, auto of_input) {
    Floats weight_gradient(shape.patch() * shape.filters, 7);
    Floats input_delta(shape.input_size(), 7);
    of_filters(shape, input.data(), delta.data(), weight_gradient.data());
    of_input(shape, parameters.data(), delta.data(), input_delta.data());
    return std::vector{weight_gradient, input_delta};
  };
  const auto expected = results(plain::add_filter_gradient, plain::add_input_gradient);
  on_every_target([&] {
    EXPECT_TRUE(results(kernels::add_filter_gradient, kernels::add_input_gradient) == expected);
  });
}

INSTANTIATE_TEST_SUITE_P(Shapes, ConvolutionKernels,
                         testing::Values(Convolution{1, 32, 6}, Convolution{6, 14, 16},
                                         Convolution{1, 6, 1}, Convolution{3, 18, 11},
                                         Convolution{2, 8, 9}));

}  // namespace
}  // namespace shardfit
