#pragma once

#include <cstdint>
#include <optional>
#include <span>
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
  /// Such as Problem::power, for a loss that has one and whose metrics depend on it.
  std::optional<double> loss_parameter{};
  bool uses_offsets = false;  ///< Whether it was fitted with offsets, and so needs them to predict.
  /// Each column's standard deviation in the rows that it was fitted to; may be empty.
  std::vector<double> column_deviations{};

  // With Problem::standard_errors; otherwise empty.
  std::string standard_error_kind{};
  std::vector<double> standard_errors{};            ///< Laid out as the coefficients.
  std::vector<double> intercept_standard_errors{};  ///< 0 for an intercept that is not fitted.
  /// Those of Student's t, where the dispersion was estimated. With 0, tests are normal.
  std::int64_t degrees_of_freedom = 0;

  /// A net's coefficients do not belong to columns.
  [[nodiscard]] bool is_net() const { return kind != "linear" && kind != "lda"; }
};

struct Predictions {
  std::vector<double> values{};  ///< One a row: the class label, or the expected response.
  std::vector<double> scores{};  ///< Rows x K raw outputs.
  /// Rows x classes; empty unless the model defines probabilities.
  std::vector<double> probabilities{};
  std::vector<double> offsets{};  ///< Those that the scores include, if any.
};

/// Scores rows that have the model's number of columns. Not collective.
SHARDFIT_API Predictions predict(const Model& model, const Rows& rows);
/// The same with an offset for each row, which a model that `uses_offsets` cannot do without.
SHARDFIT_API Predictions predict(const Model& model, const Rows& rows,
                                 std::span<const double> offsets);

/// The two-sided p-value of a coefficient over its standard error.
SHARDFIT_API double p_value(const Model& model, double statistic);

}  // namespace shardfit
