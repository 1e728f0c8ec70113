#pragma once

#include <span>
#include <vector>

#include "data/buffer.hpp"
#include "design/design.hpp"
#include "nets/architecture.hpp"

namespace shardfit {

/// A net's convolutions, from rows of pixels to rows of features and back.
class ImageLayers {
 public:
  /// A batch has at most `capacity` rows.
  ImageLayers(const Architecture& architecture, Index capacity);

  /// Writes each row's features, laid out [filter][y][x].
  void forward(const float* parameters, const Design& rows, std::span<const Index> batch,
               float* features);
  /// Adds to `gradient`, given the derivatives in the features of the last batch's `count` rows.
  void backward(const float* parameters, const float* feature_deltas, Index count, float* gradient);

 private:
  struct Stage {
    Convolution shape;
    Layer layer;
    Buffer<float> pooled;   ///< For each stack of the batch.
    Buffer<float> winners;  ///< Likewise.
    Buffer<float> pooled_delta;
  };

  void load(const Design& rows, std::span<const Index> batch, float* stack) const;
  [[nodiscard]] const float* input_of(Index stage, Index stack) const;

  std::vector<Stage> stages_;
  Index features_;
  std::vector<Index> places_;  ///< Where each column's pixel lies in a padded stack.
  Buffer<float> images_;
  Buffer<float> delta_;
};

}  // namespace shardfit
