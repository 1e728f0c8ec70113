#include "nets/network.hpp"

#include <algorithm>

#include "kernels/gemm.hpp"
#include "kernels/prefetch.hpp"

namespace shardfit {
namespace {

/// What the convolutions keep of this many images for the backward pass fits a 1 MB cache.
constexpr Index kImagesInABatch = 64;
constexpr Index kRowsInABatch = 256;
/// Smaller derivatives would lead to subnormal numbers, on which arithmetic is very slow.
constexpr double kNegligibleDerivative = 1e-25;

}  // namespace

Network::Network(const Architecture& architecture, const Design& rows)
    : rows_(rows),
      capacity_(architecture.convolutions.empty() ? kRowsInABatch : kImagesInABatch),
      layers_(architecture.layers.begin() + std::ssize(architecture.convolutions),
              architecture.layers.end()) {
  if (!architecture.convolutions.empty()) images_.emplace(architecture, capacity_);
  const Index inputs = layers_.front().inputs;
  values_.emplace_back(is_sparse(0) ? 0 : inputs, capacity_);
  deltas_.emplace_back(images_ ? inputs : 0, capacity_);
  for (const Layer& layer : layers_) {
    values_.emplace_back(layer.outputs, capacity_);
    deltas_.emplace_back(layer.outputs, capacity_);
  }
}

void Network::set_parameters(std::span<const double> parameters) {
  parameters_ = as_vector(parameters).cast<float>();
  gradient_.setZero(parameters_.size());
}

void Network::load(std::span<const Index> batch) {
  for (Index i = 0; i < std::ssize(batch); ++i) {
    if (i + 1 < std::ssize(batch)) prefetch_row(rows_.row(batch[i + 1]));
    float* input = values_.front().col(i).data();
    for_each_entry(rows_.row(batch[i]),
                   [&](Index column, double value) { input[column] = static_cast<float>(value); });
  }
}

// output = max(input W + b, 0), without the max in the last layer.
void Network::forward_layer(Index index, std::span<const Index> batch) {
  const Layer& layer = layers_[index];
  const Index count = std::ssize(batch);
  auto output = values_[index + 1].leftCols(count);
  output.colwise() = parameters_.segment(layer.first_bias(), layer.outputs);
  if (is_sparse(index)) {
    for (Index i = 0; i < count; ++i) {
      for_each_entry(rows_.row(batch[i]), [&](Index column, double value) {
        output.col(i) +=
            static_cast<float>(value) * parameters_.segment(column * layer.outputs, layer.outputs);
      });
    }
  } else {
    blas::gemm(count, layer.outputs, layer.inputs, {values_[index].data()},
               {parameters_.data() + layer.first}, 1, output.data());
  }
  if (index + 1 < std::ssize(layers_)) output = output.cwiseMax(0.0F);
}

// With D the derivative in input W + b: dW += input' D, db += D's sum, d input = D W'.
void Network::backward_layer(Index index, std::span<const Index> batch) {
  const Layer& layer = layers_[index];
  const Index count = std::ssize(batch);
  auto delta = deltas_[index + 1].leftCols(count);
  if (index + 1 < std::ssize(layers_)) {
    const float* output = values_[index + 1].data();
    float* entries = delta.data();
    for (Index at = 0; at < delta.size(); ++at) {
      const float entry = entries[at];
      entries[at] = output[at] > 0 ? entry : 0;
    }
  }
  for (Index i = 0; i < count; ++i) {
    gradient_.segment(layer.first_bias(), layer.outputs) += delta.col(i);
  }
  if (is_sparse(index)) {
    for (Index i = 0; i < count; ++i) {
      for_each_entry(rows_.row(batch[i]), [&](Index column, double value) {
        gradient_.segment(column * layer.outputs, layer.outputs) +=
            static_cast<float>(value) * delta.col(i);
      });
    }
    return;
  }
  blas::gemm(layer.inputs, layer.outputs, count, {values_[index].data(), true}, {delta.data()}, 1,
             gradient_.data() + layer.first);
  if (index == 0 && !images_) return;
  blas::gemm(count, layer.inputs, layer.outputs, {delta.data()},
             {parameters_.data() + layer.first, true}, 0, deltas_[index].data());
}

Eigen::Ref<const Eigen::MatrixXf> Network::forward(std::span<const Index> batch) {
  if (images_) {
    images_->forward(parameters_.data(), rows_, batch, values_.front().data());
  } else if (!is_sparse(0)) {
    load(batch);
  }
  for (Index index = 0; index < std::ssize(layers_); ++index) forward_layer(index, batch);
  return values_.back().leftCols(std::ssize(batch));
}

void Network::backward(std::span<const Index> batch, const Eigen::Ref<const Matrix>& derivatives) {
  deltas_.back().leftCols(std::ssize(batch)) = derivatives.unaryExpr([](double derivative) {
    return std::abs(derivative) < kNegligibleDerivative ? 0.0F : static_cast<float>(derivative);
  });
  for (Index index = std::ssize(layers_) - 1; index >= 0; --index) backward_layer(index, batch);
  if (!images_) return;
  images_->backward(parameters_.data(), deltas_.front().data(), std::ssize(batch),
                    gradient_.data());
}

}  // namespace shardfit
