#include "nets/architecture.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <string_view>

#include "data/random.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

constexpr Index kWidestLayer = 65536;
constexpr Index kMostHiddenLayers = 100;
constexpr Index kMostParameters = Index{1} << 30;
constexpr Index kLenetSide = 32;
constexpr std::uint64_t kInitializationStream = 0x6e6574;

void check_lenet_images(const std::vector<Index>& shape, Index columns) {
  if (shape.empty()) {
    throw refusal(
        "`model lenet` needs images, and the data does not say what shape its {} "
        "columns have: give `image-shape`, such as 1x28x28",
        columns);
  }
  if (shape.size() != 3 || (shape[0] != 1 && shape[0] != 3) || shape[1] != shape[2] ||
      (shape[1] != 28 && shape[1] != kLenetSide)) {
    throw refusal(
        "`model lenet` takes images of 1 or 3 channels and 28x28 or 32x32 pixels, not "
        "of the shape {}; `model mlp:256,128` takes any",
        fmt::join(shape, "x"));
  }
  if (const Index pixels = shape[0] * shape[1] * shape[2]; pixels != columns) {
    throw refusal("`image-shape {}` makes {} values, but the rows have {} columns",
                  fmt::join(shape, "x"), pixels, columns);
  }
}

}  // namespace

std::vector<Index> hidden_widths(const std::string& model) {
  if (model == "lenet") return {120, 84};
  if (model != "mlp" && !model.starts_with("mlp:")) {
    throw refusal("unknown `model` '{}': choose from linear, lda, lenet, or one like mlp:256,128",
                  model);
  }
  std::vector<Index> widths;
  const std::string_view list = std::string_view(model).substr(model == "mlp" ? 3 : 4);
  for (std::size_t start = 0; start <= list.size();) {
    const std::size_t end = std::min(list.find(',', start), list.size());
    const std::string_view item = list.substr(start, end - start);
    const auto width = parse_whole<Index>(item);
    if (!width || *width < 1 || *width > kWidestLayer) {
      throw refusal(
          "`model {}`: layer {} needs a width from 1 to {}, not '{}'; list the hidden "
          "layers as in mlp:256,128",
          model, widths.size() + 1, kWidestLayer, item);
    }
    widths.push_back(*width);
    start = end + 1;
  }
  if (std::ssize(widths) > kMostHiddenLayers) {
    throw refusal("`model mlp` takes at most {} hidden layers, not {}", kMostHiddenLayers,
                  widths.size());
  }
  return widths;
}

Architecture make_architecture(const std::string& model, const std::vector<Index>& image_shape,
                               Index columns, Index outputs) {
  std::vector<Index> widths = hidden_widths(model);
  widths.push_back(outputs);
  Architecture net;
  const auto append = [&](Index inputs, Index width) {
    net.layers.push_back({net.layers.empty() ? 0 : net.parameters(), inputs, width});
  };

  Index inputs = columns;
  if (model == "lenet") {
    check_lenet_images(image_shape, columns);
    net.image_side = image_shape[1];
    const Convolution first{image_shape[0], kLenetSide, 6};
    net.convolutions = {first, {first.filters, first.pooled_side(), 16}};
    for (const Convolution& shape : net.convolutions) append(shape.patch(), shape.filters);
    inputs = net.convolutions.back().pooled_size() / Convolution::kStack;
  }
  if (inputs < 1) throw refusal("`model {}` needs at least one column", model);
  for (const Index width : widths) {
    append(inputs, width);
    inputs = width;
  }
  if (net.parameters() > kMostParameters) {
    throw refusal("`model {}` on {} columns has {} parameters; the limit is {}", model, columns,
                  net.parameters(), kMostParameters);
  }
  return net;
}

Vector initial_parameters(const Architecture& architecture, std::uint64_t seed) {
  const Random random(seed, kInitializationStream);
  Vector parameters = Vector::Zero(architecture.parameters());
  for (const Layer& layer : architecture.layers) {
    // The variance is 2 / inputs before a ReLU, and 1 / inputs in the last layer.
    const double gain = layer.end() == architecture.parameters() ? 1 : 2;
    const double bound = std::sqrt(3 * gain / static_cast<double>(layer.inputs));
    for (Index at = layer.first; at < layer.first_bias(); ++at) {
      parameters[at] = bound * (2 * random.uniform(at) - 1);
    }
  }
  return parameters;
}

}  // namespace shardfit
