#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "shardfit/data.hpp"
#include "shardfit/export.hpp"

namespace shardfit {

/// A fitted model. Linear models score a row x as coefficients * x + intercepts.
struct Model {
  std::string kind = "linear";  ///< As in Problem::model.
  std::string loss{};
  std::int64_t columns = 0;
  std::vector<double> classes{};  ///< The sorted distinct labels; empty for regression.
  /// K x columns, row after row. K is the number of classes for softmax and lda, else 1.
  /// A net keeps all its parameters here, layer after layer.
  std::vector<double> coefficients{};
  std::vector<double> intercepts{};         ///< K values; empty for a net.
  std::vector<std::int64_t> image_shape{};  ///< As in Problem::image_shape.

  /// A net's coefficients do not belong to columns.
  [[nodiscard]] bool is_net() const { return kind != "linear" && kind != "lda"; }
};

struct Predictions {
  std::vector<double> values{};  ///< One a row: the class label, or the expected response.
  std::vector<double> scores{};  ///< Rows x K raw outputs.
  /// Rows x classes; empty unless the model defines probabilities.
  std::vector<double> probabilities{};
};

/// Scores rows that have the model's number of columns. Not collective.
SHARDFIT_API Predictions predict(const Model& model, const Rows& rows);

}  // namespace shardfit
