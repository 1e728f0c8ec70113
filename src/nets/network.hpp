#pragma once

#include <optional>
#include <span>
#include <vector>

#include "design/design.hpp"
#include "nets/architecture.hpp"
#include "nets/image_layers.hpp"

namespace shardfit {

/// The forward and backward passes of a net over batches of some rows, in float32.
class Network {
 public:
  Network(const Architecture& architecture, const Design& rows);

  /// The most rows in one batch.
  [[nodiscard]] Index capacity() const { return capacity_; }

  /// Also sets the gradient to zero.
  void set_parameters(std::span<const double> parameters);
  /// Returns one column of outputs for each row of the batch, which must not be empty.
  Eigen::Ref<const Eigen::MatrixXf> forward(std::span<const Index> batch);
  /// Adds to the gradient, given the derivatives in the outputs that `forward` gave for `batch`.
  void backward(std::span<const Index> batch, const Eigen::Ref<const Matrix>& derivatives);
  [[nodiscard]] const Eigen::VectorXf& gradient() const { return gradient_; }

 private:
  /// Whether the layer reads sparse rows itself, without their zeros.
  [[nodiscard]] bool is_sparse(Index layer) const {
    return layer == 0 && !images_ && rows_.is_sparse();
  }
  void load(std::span<const Index> batch);
  void forward_layer(Index index, std::span<const Index> batch);
  void backward_layer(Index index, std::span<const Index> batch);

  Design rows_;
  Index capacity_;
  std::optional<ImageLayers> images_;
  std::vector<Layer> layers_;  ///< The fully connected ones.
  Eigen::VectorXf parameters_;
  Eigen::VectorXf gradient_;
  /// Each layer's input and the last one's output, one column a row; and the derivatives in them.
  std::vector<Eigen::MatrixXf> values_;
  std::vector<Eigen::MatrixXf> deltas_;
};

}  // namespace shardfit
