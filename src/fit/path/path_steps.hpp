#pragma once

#include "data/archive.hpp"
#include "objective/preparation.hpp"
#include "shardfit/path.hpp"

namespace shardfit {

/// Sets the step's count of nonzeros, places and values from parameters laid out as Point::w.
void keep_largest(const Vector& w, Index stride, Index most, PathStep& step);

/// The reverse, for `size` parameters.
Vector parameters_of(const PathStep& step, Index size);

void to_original_columns(const ColumnScaling& scaling, PathStep& step);

/// Saves or loads all but the steps' validation.
void archive_steps(Archive& archive, Index outputs, std::vector<PathStep>& steps);

}  // namespace shardfit
