#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "data/vector.hpp"

namespace shardfit {

/// Which of the user's features each column of a design is. Features may be left out, and the rest
/// may be in any order. Copies share the table.
class ColumnMap {
 public:
  /// Each column is the feature of its own number.
  explicit ColumnMap(Index features = 0) : features_(features), columns_(features) {}

  /// The map of a design whose column j is this one's `chosen[j]`.
  [[nodiscard]] ColumnMap select(std::vector<std::int32_t> chosen) const;

  [[nodiscard]] Index features() const { return features_; }
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] bool is_identity() const { return table_ == nullptr; }
  [[nodiscard]] Index feature(Index column) const {
    return table_ == nullptr ? column : (*table_)[column];
  }

  /// Of one value a feature, those of the columns.
  [[nodiscard]] Vector by_column(const Eigen::Ref<const Vector>& by_feature) const;
  /// The reverse, with `absent` for a feature that is left out.
  [[nodiscard]] std::vector<double> by_feature(const Eigen::Ref<const Vector>& by_column,
                                               double absent = 0) const;

  // The same for parameters: for each output, the coefficients and then the intercept.
  [[nodiscard]] Vector parameters_by_column(const Vector& by_feature) const;
  [[nodiscard]] Vector parameters_by_feature(const Vector& by_column) const;
  [[nodiscard]] Index place_by_feature(Index place) const {
    const Index column = place % (columns_ + 1);
    return place / (columns_ + 1) * (features_ + 1) +
           (column < columns_ ? feature(column) : features_);
  }

 private:
  Index features_;
  Index columns_;
  std::shared_ptr<const std::vector<std::int32_t>> table_;
};

}  // namespace shardfit
