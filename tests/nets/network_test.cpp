// The float32 nets against a plain one in double, and against its finite differences.
#include "nets/network.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "shardfit/error.hpp"

namespace shardfit {
namespace {

using Values = std::vector<double>;

/// Convolution, ReLU and pooling of one image laid out [channel][y][x].
Values plain_stage(const Convolution& shape, const double* parameters, const double* image) {
  const Index side = shape.filtered_side();
  const Index half = side / 2;
  Values pooled(shape.filters * half * half, 0);
  for (Index at = 0; at < shape.filters * side * side; ++at) {
    const Index filter = at / (side * side);
    const Index y = at / side % side;
    const Index x = at % side;
    const double* weight = parameters + filter;
    double sum = 0;
    for (Index line = 0; line < shape.channels * 5; ++line) {
      const double* pixels = image + (line / 5 * shape.side + y + line % 5) * shape.side + x;
      for (int k = 0; k < 5; ++k, weight += shape.filters) sum += *weight * pixels[k];
    }
    double& best = pooled[(filter * half + y / 2) * half + x / 2];
    best = std::max(best, sum + *weight);
  }
  return pooled;
}

Values padded(const Values& image, Index side) {
  const Index margin = (32 - side) / 2;
  Values result(image.size() / (side * side) * 32 * 32, 0);
  for (Index line = 0; line < std::ssize(image) / side; ++line) {
    std::copy_n(&image[line * side], side,
                &result[(line / side * 32 + line % side + margin) * 32 + margin]);
  }
  return result;
}

Values plain_net(const Architecture& net, const double* parameters, Values values) {
  if (net.image_side > 0) values = padded(values, net.image_side);
  for (std::size_t index = 0; index < net.layers.size(); ++index) {
    const Layer& layer = net.layers[index];
    if (index < net.convolutions.size()) {
      values = plain_stage(net.convolutions[index], parameters + layer.first, values.data());
      continue;
    }
    Values output(parameters + layer.first_bias(), parameters + layer.end());
    for (Index k = 0; k < layer.outputs; ++k) {
      const double* weight = parameters + layer.first + k;
      double sum = output[k];
      for (const double value : values) {
        sum += value * *weight;
        weight += layer.outputs;
      }
      output[k] = index + 1 < net.layers.size() ? std::max(sum, 0.0) : sum;
    }
    values = output;
  }
  return values;
}

struct NetCase {
  std::string model;
  std::vector<Index> shape;
  Index columns;
};

class Nets : public testing::TestWithParam<NetCase> {
 protected:
  static constexpr Index kRows = 37;
  static constexpr Index kOutputs = 3;

  Nets() {
    parameters += 0.02 * noise(parameters.size());
    for (Index at = 0; at < data.size(); ++at) {
      if (engine() % 3 == 0) data(at) = 0;
      if (data(at) != 0) {
        values.push_back(static_cast<float>(data(at)));
        indices.push_back(static_cast<std::int32_t>(at % columns));
      }
      if ((at + 1) % columns == 0) offsets.push_back(std::ssize(values));
    }
  }

  Vector noise(Index count) {
    std::normal_distribution<double> normal;
    Vector result(count);
    for (double& value : result) value = normal(engine);
    return result;
  }

  [[nodiscard]] Vector plain_outputs(const Vector& at, Index row) const {
    const double* first = data.col(row).data();
    return as_vector(plain_net(net, at.data(), {first, first + columns}));
  }

  /// The gradient of the sum over `batch` of slopes_i . outputs_i, in batches of `size` rows.
  Vector gradient(const Rows& rows, std::span<const Index> batch, std::size_t size) {
    Network network(net, rows);
    network.set_parameters(as_span(parameters));
    for (std::size_t first = 0; first < batch.size(); first += size) {
      const auto part = batch.subspan(first, std::min(size, batch.size() - first));
      network.forward(part);
      network.backward(part, slopes.middleCols(part.front(), std::ssize(part)));
    }
    return network.gradient().cast<double>();
  }

  std::mt19937 engine{2};
  Index columns = GetParam().columns;
  Architecture net = make_architecture(GetParam().model, GetParam().shape, columns, kOutputs);
  Vector parameters = initial_parameters(net, 0);
  Matrix data = noise(columns * kRows).reshaped(columns, kRows);
  Matrix slopes = noise(kOutputs * kRows).reshaped(kOutputs, kRows);
  std::vector<float> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> offsets{0};
  Rows dense = Rows::dense(data.data(), kRows, columns);
};

TEST_P(Nets, OutputsEqualThePlainNets) {
  Network network(net, dense);
  network.set_parameters(as_span(parameters));
  std::vector<Index> batch(kRows);
  std::iota(batch.rbegin(), batch.rend(), 0);
  const Matrix outputs = network.forward(batch).cast<double>();
  for (const Index at : {0, 15, 16, 36}) {
    EXPECT_TRUE(outputs.col(at).isApprox(plain_outputs(parameters, batch[at]), 1e-4)) << at;
  }
}

TEST_P(Nets, EveryLayersGradientAgreesWithFiniteDifferences) {
  constexpr double kStep = 1e-8;
  const std::vector<Index> batch{4, 5};
  const Vector found = gradient(dense, batch, 2);
  const auto value = [&](const Vector& at) {
    return slopes.col(4).dot(plain_outputs(at, 4)) + slopes.col(5).dot(plain_outputs(at, 5));
  };
  for (const Layer& layer : net.layers) {
    for (const auto& [first, count] :
         {std::pair(layer.first, layer.weights()), std::pair(layer.first_bias(), layer.outputs)}) {
      const double size = found.segment(first, count).norm();
      ASSERT_GT(size, 1e-3);
      for (int trial = 0; trial < 2; ++trial) {
        Vector direction = Vector::Zero(parameters.size());
        direction.segment(first, count) = noise(count);
        const double rise =
            value(parameters + kStep * direction) - value(parameters - kStep * direction);
        EXPECT_NEAR(found.dot(direction), rise / (2 * kStep), 1e-4 * size) << "from " << first;
      }
    }
  }
}

TEST_P(Nets, GradientIsTheSameInAnyBatchesAndStorage) {
  std::vector<Index> batch(kRows);
  std::iota(batch.begin(), batch.end(), 0);
  const Vector one_by_one = gradient(dense, batch, 1);
  const Rows sparse = Rows::sparse(values.data(), indices.data(), offsets.data(), kRows, columns);
  for (const std::size_t size : {20, 37}) {
    EXPECT_TRUE(gradient(dense, batch, size).isApprox(one_by_one, 1e-5)) << size;
    EXPECT_TRUE(gradient(sparse, batch, size).isApprox(one_by_one, 1e-5)) << size;
  }
}

INSTANTIATE_TEST_SUITE_P(Models, Nets,
                         testing::Values(NetCase{"lenet", {1, 28, 28}, 784},
                                         NetCase{"lenet", {3, 32, 32}, 3072},
                                         NetCase{"mlp:17,9", {}, 13}, NetCase{"mlp:5", {}, 2}));

TEST(Architecture, LenetHasItsKnownSize) {
  EXPECT_EQ(make_architecture("lenet", {1, 28, 28}, 784, 10).parameters(), 61706);
  EXPECT_EQ(make_architecture("lenet", {3, 32, 32}, 3072, 10).parameters(), 62006);
}

TEST(Architecture, MalformedLayerListsAreRefused) {
  EXPECT_EQ(hidden_widths("mlp:256,128"), (std::vector<Index>{256, 128}));
  for (const char* model : {"mlp", "mlp:", "mlp:,", "mlp:8,", "mlp:8,,4", "mlp:0", "mlp:-3",
                            "mlp:2.5", "mlp:8x4", "mlp:99999999999999999999", "mlp8", "lenet:5"}) {
    EXPECT_THROW(hidden_widths(model), InputError) << model;
  }
  EXPECT_THROW(make_architecture("mlp:65536,65536", {}, 5, 2), InputError);
}

}  // namespace
}  // namespace shardfit
