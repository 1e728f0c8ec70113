// The three matrix products of a convolution, each with a tile of sums that fills the registers.
#include <algorithm>

#include "kernels/convolution.hpp"

// clang-format off
#include "kernels/targets.hpp"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/convolution_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Index = std::int64_t;
constexpr Index kStack = Convolution::kStack;
constexpr int kWindow = Convolution::kWindow;
using Tag = hn::CappedTag<float, kStack>;
using Vec = hn::Vec<Tag>;
constexpr Tag kTag;
constexpr Index kLanes = hn::MaxLanes(kTag);

// Only the widest vectors come with 32 registers.
constexpr int kForwardFilters = kLanes == 16 ? 6 : 2;
constexpr int kGradientFilters = kLanes == 16 ? 4 : 2;
constexpr int kInputPixels = kLanes == 16 ? 10 : 5;

HWY_INLINE Vec load(const float* values) { return hn::LoadU(kTag, values); }
HWY_INLINE float total(Vec lanes) { return hn::GetLane(hn::SumOfLanes(kTag, lanes)); }

/// F filters on the four pixels of the square whose first patch starts at `input`.
template <int F>
HWY_INLINE void forward_tile(const Convolution& shape, const float* weights, const float* input,
                             float* pooled, float* winners) {
  const Index line = shape.input_at(0, 1, 0);
  Vec sums[F][4];
#pragma GCC unroll 24
  for (int t = 0; t < F * 4; ++t) sums[t / 4][t % 4] = hn::Zero(kTag);
  for (Index channel = 0; channel < shape.channels; ++channel) {
    for (Index y = 0; y < kWindow; ++y) {
      const float* at = input + shape.input_at(channel, y, 0);
#pragma GCC unroll 1
      for (Index x = 0; x < kWindow; ++x, at += kStack, weights += shape.filters) {
        const Vec pixels[4] = {load(at), load(at + kStack), load(at + line),
                               load(at + line + kStack)};
#pragma GCC unroll 24
        for (int t = 0; t < F * 4; ++t) {
          sums[t / 4][t % 4] =
              hn::MulAdd(hn::Set(kTag, weights[t / 4]), pixels[t % 4], sums[t / 4][t % 4]);
        }
      }
    }
  }
  // The weights have ended where the biases start.
#pragma GCC unroll 6
  for (int f = 0; f < F; ++f) {
    Vec best = hn::Zero(kTag);
    Vec winner = hn::Set(kTag, Convolution::kNoWinner);
#pragma GCC unroll 4
    for (int corner = 0; corner < 4; ++corner) {
      const Vec value = hn::Add(sums[f][corner], hn::Set(kTag, weights[f]));
      const auto wins = hn::Gt(value, best);
      best = hn::IfThenElse(wins, value, best);
      winner = hn::IfThenElse(wins, hn::Set(kTag, static_cast<float>(corner)), winner);
    }
    hn::StoreU(best, kTag, pooled + shape.pooled_at(f, 0, 0));
    hn::StoreU(winner, kTag, winners + shape.pooled_at(f, 0, 0));
  }
}

/// Up to F filters, from `filter` on, along one line of squares.
template <int F>
void forward_line(const Convolution& shape, Index filter, Index y, const float* parameters,
                  const float* input, float* pooled, float* winners) {
  if constexpr (F > 1) {
    if (shape.filters - filter < F) {
      return forward_line<F - 1>(shape, filter, y, parameters, input, pooled, winners);
    }
  }
  for (Index x = 0; x < shape.pooled_side(); ++x) {
    for (Index image = 0; image < kStack; image += kLanes) {
      const Index to = shape.pooled_at(filter, y, x) + image;
      forward_tile<F>(shape, parameters + filter, input + shape.input_at(0, 2 * y, 2 * x) + image,
                      pooled + to, winners + to);
    }
  }
}

/// Up to F filters against one line of the window, summed over `lines` lines of the image.
template <int F>
void filter_gradient_tile(const Convolution& shape, Index filters, Index lines, const float* input,
                          const float* delta, float* gradient) {
  if constexpr (F > 1) {
    if (filters < F) {
      return filter_gradient_tile<F - 1>(shape, filters, lines, input, delta, gradient);
    }
  }
  const Index plane = shape.filtered_at(1, 0, 0);
  const Index length = shape.filtered_at(0, 1, 0);
  Vec sums[kWindow][F];
#pragma GCC unroll 20
  for (int t = 0; t < kWindow * F; ++t) sums[t / F][t % F] = hn::Zero(kTag);
  for (Index y = 0; y < lines; ++y, input += shape.input_at(0, 1, 0), delta += length) {
    for (Index at = 0; at < length; at += kLanes) {
      Vec deltas[F];
#pragma GCC unroll 4
      for (int f = 0; f < F; ++f) deltas[f] = load(delta + f * plane + at);
#pragma GCC unroll 20
      for (int t = 0; t < kWindow * F; ++t) {
        sums[t / F][t % F] =
            hn::MulAdd(load(input + at + t / F * kStack), deltas[t % F], sums[t / F][t % F]);
      }
    }
  }
#pragma GCC unroll 20
  for (int t = 0; t < kWindow * F; ++t) {
    gradient[t / F * shape.filters + t % F] += total(sums[t / F][t % F]);
  }
}

/// Spreads P pixels of all filters' derivatives through one line of the window.
template <int P>
HWY_INLINE void input_gradient_tile(const Convolution& shape, const float* weights,
                                    const float* delta, float* input_delta) {
  constexpr int kReach = P + kWindow - 1;
  Vec sums[kReach];
#pragma GCC unroll 14
  for (int x = 0; x < kReach; ++x) sums[x] = load(input_delta + x * kStack);
  for (Index f = 0; f < shape.filters; ++f, delta += shape.filtered_at(1, 0, 0)) {
    Vec line[kWindow];
#pragma GCC unroll 5
    for (int x = 0; x < kWindow; ++x) line[x] = hn::Set(kTag, weights[x * shape.filters + f]);
#pragma GCC unroll 50
    for (int t = 0; t < P * kWindow; ++t) {
      Vec& sum = sums[t / kWindow + t % kWindow];
      sum = hn::MulAdd(load(delta + t / kWindow * kStack), line[t % kWindow], sum);
    }
  }
#pragma GCC unroll 14
  for (int x = 0; x < kReach; ++x) hn::StoreU(sums[x], kTag, input_delta + x * kStack);
}

void input_gradient_line(const Convolution& shape, const float* weights, const float* delta,
                         float* input_delta) {
  const Index length = shape.filtered_at(0, 1, 0);
  for (Index image = 0; image < kStack; image += kLanes) {
    Index at = image;
    for (; at + (kInputPixels - 1) * kStack < length; at += kInputPixels * kStack) {
      input_gradient_tile<kInputPixels>(shape, weights, delta + at, input_delta + at);
    }
    for (; at < length; at += kStack) {
      input_gradient_tile<1>(shape, weights, delta + at, input_delta + at);
    }
  }
}

}  // namespace

void convolve_and_pool(const Convolution& shape, const float* parameters, const float* input,
                       float* pooled, float* winners) {
  for (Index y = 0; y < shape.pooled_side(); ++y) {
    for (Index filter = 0; filter < shape.filters; filter += kForwardFilters) {
      forward_line<kForwardFilters>(shape, filter, y, parameters, input, pooled, winners);
    }
  }
}

void unpool(const Convolution& shape, const float* pooled_delta, const float* winners, float* delta,
            float* bias_gradient) {
  const Index line = shape.filtered_at(0, 1, 0);
  for (Index filter = 0; filter < shape.filters; ++filter) {
    Vec sum = hn::Zero(kTag);
    for (Index y = 0; y < shape.pooled_side(); ++y) {
      const Index from = shape.pooled_at(filter, y, 0);
      float* squares = delta + shape.filtered_at(filter, 2 * y, 0);
      for (Index at = 0; at < line / 2; at += kLanes) {
        const Vec value = load(pooled_delta + from + at);
        const Vec winner = load(winners + from + at);
        float* square = squares + at + at / kStack * kStack;
#pragma GCC unroll 4
        for (int corner = 0; corner < 4; ++corner) {
          const auto won = hn::Eq(winner, hn::Set(kTag, static_cast<float>(corner)));
          hn::StoreU(hn::IfThenElseZero(won, value), kTag,
                     square + corner / 2 * line + corner % 2 * kStack);
        }
        sum = hn::Add(sum, hn::IfThenZeroElse(hn::Lt(winner, hn::Zero(kTag)), value));
      }
    }
    bias_gradient[filter] += total(sum);
  }
}

void add_filter_gradient(const Convolution& shape, const float* input, const float* delta,
                         float* weight_gradient) {
  // A band of a tile's derivatives stays in the first-level cache for all lines of the window.
  constexpr Index kBandPixels = 112;
  const Index side = shape.filtered_side();
  const Index band = std::max<Index>(kBandPixels / side, 1);
  for (Index y = 0; y < side; y += band) {
    for (Index filter = 0; filter < shape.filters; filter += kGradientFilters) {
      for (Index line = 0; line < shape.channels * kWindow; ++line) {
        filter_gradient_tile<kGradientFilters>(
            shape, shape.filters - filter, std::min(band, side - y),
            input + shape.input_at(line / kWindow, y + line % kWindow, 0),
            delta + shape.filtered_at(filter, y, 0),
            weight_gradient + shape.weights_at(0, line, 0) + filter);
      }
    }
  }
}

void add_input_gradient(const Convolution& shape, const float* weights, const float* delta,
                        float* input_delta) {
  for (Index y = 0; y < shape.filtered_side(); ++y) {
    for (Index line = 0; line < shape.channels * kWindow; ++line) {
      input_gradient_line(shape, weights + shape.weights_at(0, line, 0),
                          delta + shape.filtered_at(0, y, 0),
                          input_delta + shape.input_at(line / kWindow, y + line % kWindow, 0));
    }
  }
}

}  // namespace shardfit::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace shardfit::kernels {

HWY_EXPORT(convolve_and_pool);
HWY_EXPORT(unpool);
HWY_EXPORT(add_filter_gradient);
HWY_EXPORT(add_input_gradient);

void convolve_and_pool(const Convolution& shape, const float* parameters, const float* input,
                       float* pooled, float* winners) {
  HWY_DYNAMIC_DISPATCH(convolve_and_pool)(shape, parameters, input, pooled, winners);
}

void unpool(const Convolution& shape, const float* pooled_delta, const float* winners, float* delta,
            float* bias_gradient) {
  HWY_DYNAMIC_DISPATCH(unpool)(shape, pooled_delta, winners, delta, bias_gradient);
}

void add_filter_gradient(const Convolution& shape, const float* input, const float* delta,
                         float* weight_gradient) {
  HWY_DYNAMIC_DISPATCH(add_filter_gradient)(shape, input, delta, weight_gradient);
}

void add_input_gradient(const Convolution& shape, const float* weights, const float* delta,
                        float* input_delta) {
  HWY_DYNAMIC_DISPATCH(add_input_gradient)(shape, weights, delta, input_delta);
}

}  // namespace shardfit::kernels
#endif
