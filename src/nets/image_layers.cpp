#include "nets/image_layers.hpp"

#include <algorithm>

#include "kernels/prefetch.hpp"

namespace shardfit {
namespace {

constexpr Index kStack = Convolution::kStack;

/// Features down, images across: a stack, and the same values as a batch's rows.
using StackMatrix = Eigen::Matrix<float, Eigen::Dynamic, kStack, Eigen::RowMajor>;
using FeatureMatrix = Eigen::MatrixXf;

}  // namespace

ImageLayers::ImageLayers(const Architecture& architecture, Index capacity)
    : features_(architecture.convolutions.back().pooled_size() / kStack) {
  const Index stacks = (capacity + kStack - 1) / kStack;
  for (const Convolution& shape : architecture.convolutions) {
    stages_.push_back(
        {shape, architecture.layers[stages_.size()], Buffer<float>(stacks * shape.pooled_size()),
         Buffer<float>(stacks * shape.pooled_size()), Buffer<float>(shape.pooled_size())});
    delta_.resize(std::max<Index>(std::ssize(delta_), shape.filtered_size()));
  }

  const Convolution& first = stages_.front().shape;
  images_.resize(stacks * first.input_size());
  const Index side = architecture.image_side;
  const Index margin = (first.side - side) / 2;
  for (Index column = 0; column < first.channels * side * side; ++column) {
    places_.push_back(first.input_at(column / (side * side), margin + column / side % side,
                                     margin + column % side));
  }
}

// Dense rows overwrite every pixel but the margins, which stay zero. Images left over from an
// earlier batch fill a short stack; their derivatives are zero, so they add nothing.
void ImageLayers::load(const Design& rows, std::span<const Index> batch, float* stack) const {
  if (rows.is_sparse()) std::fill_n(stack, stages_.front().shape.input_size(), 0.0F);
  // A band of the stack stays in the first-level cache while each image adds its pixels.
  constexpr Index kBandPixels = 64;
  for (Index first = 0; first < rows.columns(); first += kBandPixels) {
    const Index last = std::min(first + kBandPixels, rows.columns());
    for (Index image = 0; image < std::ssize(batch); ++image) {
      const Row row = rows.row(batch[image]);
      if (!row.sparse)
        prefetch_row(row.segment(last, std::min(kBandPixels, rows.columns() - last)));
      for_each_entry(row, first, last, [&](Index column, double value) {
        stack[places_[column] + image] = static_cast<float>(value);
      });
    }
  }
}

const float* ImageLayers::input_of(Index stage, Index stack) const {
  const Buffer<float>& source = stage == 0 ? images_ : stages_[stage - 1].pooled;
  return source.data() + stack * stages_[stage].shape.input_size();
}

void ImageLayers::forward(const float* parameters, const Design& rows, std::span<const Index> batch,
                          float* features) {
  for (Index stack = 0; stack * kStack < std::ssize(batch); ++stack) {
    const Index images = std::min(kStack, std::ssize(batch) - stack * kStack);
    load(rows, batch.subspan(stack * kStack, images),
         images_.data() + stack * stages_.front().shape.input_size());
    for (Index s = 0; s < std::ssize(stages_); ++s) {
      Stage& stage = stages_[s];
      const Index at = stack * stage.shape.pooled_size();
      kernels::convolve_and_pool(stage.shape, parameters + stage.layer.first, input_of(s, stack),
                                 stage.pooled.data() + at, stage.winners.data() + at);
    }
    const Index at = stack * kStack * features_;
    Eigen::Map<FeatureMatrix>(features + at, features_, images) =
        Eigen::Map<const StackMatrix>(stages_.back().pooled.data() + at, features_, kStack)
            .leftCols(images);
  }
}

void ImageLayers::backward(const float* parameters, const float* feature_deltas, Index count,
                           float* gradient) {
  // The last stack is the likeliest to be still in cache.
  for (Index stack = (count - 1) / kStack; stack >= 0; --stack) {
    const Index images = std::min(kStack, count - stack * kStack);
    Eigen::Map<StackMatrix> top(stages_.back().pooled_delta.data(), features_, kStack);
    top.rightCols(kStack - images).setZero();
    top.leftCols(images) = Eigen::Map<const FeatureMatrix>(
        feature_deltas + stack * kStack * features_, features_, images);

    for (Index s = std::ssize(stages_) - 1; s >= 0; --s) {
      const Stage& stage = stages_[s];
      kernels::unpool(stage.shape, stage.pooled_delta.data(),
                      stage.winners.data() + stack * stage.shape.pooled_size(), delta_.data(),
                      gradient + stage.layer.first_bias());
      kernels::add_filter_gradient(stage.shape, input_of(s, stack), delta_.data(),
                                   gradient + stage.layer.first);
      if (s == 0) break;
      Buffer<float>& below = stages_[s - 1].pooled_delta;
      std::ranges::fill(below, 0.0F);
      kernels::add_input_gradient(stage.shape, parameters + stage.layer.first, delta_.data(),
                                  below.data());
    }
  }
}

}  // namespace shardfit
