#include <vector>

#include "kernels/convolution.hpp"

namespace shardfit::plain {
namespace {

using Index = std::int64_t;

/// Calls visit(weight, input, filtered) with the three places of each term of the convolution.
template <class Visit>
void for_each_term(const Convolution& shape, Visit visit) {
  constexpr Index kWindow = Convolution::kWindow;
  const Index side = shape.filtered_side();
  for (Index weight = 0; weight < shape.patch() * shape.filters; ++weight) {
    const Index place = weight / shape.filters;
    for (Index pixel = 0; pixel < side * side; ++pixel) {
      const Index y = pixel / side;
      const Index x = pixel % side;
      const Index input = shape.input_at(place / (kWindow * kWindow), y + place / kWindow % kWindow,
                                         x + place % kWindow);
      const Index filtered = shape.filtered_at(weight % shape.filters, y, x);
      for (Index image = 0; image < Convolution::kStack; ++image) {
        visit(weight, input + image, filtered + image);
      }
    }
  }
}

/// Calls visit(filter, pooled, corner, filtered) on each corner of each 2 x 2 square, in order.
template <class Visit>
void for_each_corner(const Convolution& shape, Visit visit) {
  const Index side = shape.pooled_side();
  for (Index pooled = 0; pooled < shape.pooled_size(); ++pooled) {
    const Index pixel = pooled / Convolution::kStack;
    const Index filter = pixel / (side * side);
    for (Index corner = 0; corner < 4; ++corner) {
      const Index y = pixel / side % side * 2 + corner / 2;
      const Index x = pixel % side * 2 + corner % 2;
      visit(filter, pooled, static_cast<float>(corner),
            shape.filtered_at(filter, y, x) + pooled % Convolution::kStack);
    }
  }
}

}  // namespace

void convolve_and_pool(const Convolution& shape, const float* parameters, const float* input,
                       float* pooled, float* winners) {
  std::vector<float> filtered(shape.filtered_size());
  for_each_term(shape, [&](Index weight, Index from, Index to) {
    filtered[to] += parameters[weight] * input[from];
  });
  const float* biases = parameters + shape.patch() * shape.filters;
  for_each_corner(shape, [&](Index filter, Index to, float corner, Index from) {
    if (corner == 0) {
      pooled[to] = 0;
      winners[to] = Convolution::kNoWinner;
    }
    if (filtered[from] + biases[filter] > pooled[to]) {
      pooled[to] = filtered[from] + biases[filter];
      winners[to] = corner;
    }
  });
}

void unpool(const Convolution& shape, const float* pooled_delta, const float* winners, float* delta,
            float* bias_gradient) {
  for_each_corner(shape, [&](Index filter, Index from, float corner, Index to) {
    delta[to] = winners[from] == corner ? pooled_delta[from] : 0;
    bias_gradient[filter] += delta[to];
  });
}

void add_filter_gradient(const Convolution& shape, const float* input, const float* delta,
                         float* weight_gradient) {
  for_each_term(shape, [&](Index weight, Index from, Index to) {
    weight_gradient[weight] += input[from] * delta[to];
  });
}

void add_input_gradient(const Convolution& shape, const float* weights, const float* delta,
                        float* input_delta) {
  for_each_term(shape, [&](Index weight, Index from, Index to) {
    input_delta[from] += weights[weight] * delta[to];
  });
}

}  // namespace shardfit::plain
