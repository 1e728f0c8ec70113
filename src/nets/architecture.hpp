#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "data/vector.hpp"
#include "kernels/convolution.hpp"

namespace shardfit {

/// A layer's place among the parameters: inputs x outputs weights, row after row, then one bias
/// an output. A convolution's inputs are one patch, and its outputs are its filters.
struct Layer {
  Index first = 0;
  Index inputs = 0;
  Index outputs = 0;

  [[nodiscard]] Index weights() const { return inputs * outputs; }
  [[nodiscard]] Index first_bias() const { return first + weights(); }
  [[nodiscard]] Index end() const { return first_bias() + outputs; }
};

/// Convolutions, if any, then fully connected layers. ReLU follows all layers but the last.
struct Architecture {
  Index image_side = 0;  ///< Before padding; 0 without convolutions.
  std::vector<Convolution> convolutions;
  std::vector<Layer> layers;  ///< The convolutions' too.

  [[nodiscard]] Index parameters() const { return layers.back().end(); }
};

/// The widths of the hidden, fully connected layers of `lenet` or `mlp:256,128`.
/// Throws an InputError for any other text.
std::vector<Index> hidden_widths(const std::string& model);

/// Throws an InputError if the net cannot take such rows, or is too large.
Architecture make_architecture(const std::string& model, const std::vector<Index>& image_shape,
                               Index columns, Index outputs);

/// He's uniform initialization, with zero biases. It depends on the seed alone.
Vector initial_parameters(const Architecture& architecture, std::uint64_t seed);

}  // namespace shardfit
