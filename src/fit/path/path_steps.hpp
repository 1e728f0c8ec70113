#pragma once

#include "data/archive.hpp"
#include "design/column_map.hpp"
#include "shardfit/path.hpp"

namespace shardfit {

/// Sets the step's count of nonzeros, places and values from parameters laid out as Point::w.
/// The places are by feature.
void keep_largest(const Vector& w, const ColumnMap& map, Index most, PathStep& step);

/// The reverse, for `size` parameters.
Vector parameters_of(const PathStep& step, Index size);

/// From standardized features to the user's own.
void unscale(const Eigen::Ref<const Vector>& centres, const Eigen::Ref<const Vector>& spreads,
             PathStep& step);

/// Saves or loads all but the steps' validation.
void archive_steps(Archive& archive, Index outputs, std::vector<PathStep>& steps);

}  // namespace shardfit
