#pragma once

#include <cstdint>

namespace shardfit {

/// A 5 x 5 convolution of square images, followed by ReLU and 2 x 2 max pooling.
///
/// The kernels work on a stack of kStack images laid out [channel][y][x][image], so a vector holds
/// one pixel of several images. Each kernel is then a matrix product with the matrix of patches,
/// which is read in place instead of being copied out.
/// Parameters are laid out [channel][window y][window x][filter], and then one bias a filter.
struct Convolution {
  static constexpr std::int64_t kStack = 16;
  static constexpr std::int64_t kWindow = 5;
  static constexpr float kNoWinner = -1;

  std::int64_t channels = 0;
  std::int64_t side = 0;  ///< Even, and 6 or more.
  std::int64_t filters = 0;

  [[nodiscard]] std::int64_t patch() const { return channels * kWindow * kWindow; }
  [[nodiscard]] std::int64_t filtered_side() const { return side - kWindow + 1; }
  [[nodiscard]] std::int64_t pooled_side() const { return filtered_side() / 2; }

  /// Where a pixel's kStack values start.
  [[nodiscard]] std::int64_t input_at(std::int64_t channel, std::int64_t y, std::int64_t x) const {
    return ((channel * side + y) * side + x) * kStack;
  }
  [[nodiscard]] std::int64_t filtered_at(std::int64_t filter, std::int64_t y,
                                         std::int64_t x) const {
    return ((filter * filtered_side() + y) * filtered_side() + x) * kStack;
  }
  [[nodiscard]] std::int64_t pooled_at(std::int64_t filter, std::int64_t y, std::int64_t x) const {
    return ((filter * pooled_side() + y) * pooled_side() + x) * kStack;
  }
  /// Where the filters' weights for one place in the window start.
  [[nodiscard]] std::int64_t weights_at(std::int64_t channel, std::int64_t y,
                                        std::int64_t x) const {
    return ((channel * kWindow + y) * kWindow + x) * filters;
  }

  [[nodiscard]] std::int64_t input_size() const { return input_at(channels, 0, 0); }
  [[nodiscard]] std::int64_t filtered_size() const { return filtered_at(filters, 0, 0); }
  [[nodiscard]] std::int64_t pooled_size() const { return pooled_at(filters, 0, 0); }
};

namespace kernels {

/// The forward pass. A winner is 2 y + x for the first largest pixel of its 2 x 2 square, or
/// kNoWinner where ReLU gave 0.
void convolve_and_pool(const Convolution& shape, const float* parameters, const float* input,
                       float* pooled, float* winners);
/// Hands each pooled pixel's derivative to its winner, and adds it to its filter's bias gradient.
void unpool(const Convolution& shape, const float* pooled_delta, const float* winners, float* delta,
            float* bias_gradient);
/// weight_gradient += patches(input)' delta
void add_filter_gradient(const Convolution& shape, const float* input, const float* delta,
                         float* weight_gradient);
/// patches(input_delta) += delta weights'
void add_input_gradient(const Convolution& shape, const float* weights, const float* delta,
                        float* input_delta);

}  // namespace kernels

/// The same as plain loops, for the tests.
namespace plain {

void convolve_and_pool(const Convolution& shape, const float* parameters, const float* input,
                       float* pooled, float* winners);
void unpool(const Convolution& shape, const float* pooled_delta, const float* winners, float* delta,
            float* bias_gradient);
void add_filter_gradient(const Convolution& shape, const float* input, const float* delta,
                         float* weight_gradient);
void add_input_gradient(const Convolution& shape, const float* weights, const float* delta,
                        float* input_delta);

}  // namespace plain
}  // namespace shardfit
