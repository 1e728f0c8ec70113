#include "design/column_map.hpp"

namespace shardfit {

ColumnMap ColumnMap::select(std::vector<std::int32_t> chosen) const {
  for (std::int32_t& column : chosen) column = static_cast<std::int32_t>(feature(column));
  ColumnMap selected(features_);
  selected.columns_ = std::ssize(chosen);
  selected.table_ = std::make_shared<std::vector<std::int32_t>>(std::move(chosen));
  return selected;
}

Vector ColumnMap::by_column(const Eigen::Ref<const Vector>& by_feature) const {
  return Vector::NullaryExpr(columns_, [&](Index j) { return by_feature[feature(j)]; });
}

std::vector<double> ColumnMap::by_feature(const Eigen::Ref<const Vector>& by_column,
                                          double absent) const {
  std::vector<double> values(features_, absent);
  for (Index j = 0; j < columns_; ++j) values[feature(j)] = by_column[j];
  return values;
}

Vector ColumnMap::parameters_by_column(const Vector& by_feature) const {
  const Index size = by_feature.size() / (features_ + 1) * (columns_ + 1);
  return Vector::NullaryExpr(size, [&](Index at) { return by_feature[place_by_feature(at)]; });
}

Vector ColumnMap::parameters_by_feature(const Vector& by_column) const {
  Vector parameters = Vector::Zero(by_column.size() / (columns_ + 1) * (features_ + 1));
  for (Index at = 0; at < by_column.size(); ++at) parameters[place_by_feature(at)] = by_column[at];
  return parameters;
}

}  // namespace shardfit
