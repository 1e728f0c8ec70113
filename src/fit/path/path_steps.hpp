#pragma once

#include "data/archive.hpp"
#include "fit/path/path.hpp"

namespace shardfit {

/// Sets the step's count of nonzeros, places and values from parameters laid out as Point::w.
void keep_largest(const Vector& w, Index stride, PathStep& step);

/// Saves or loads all but the steps' validation.
void archive_steps(Archive& archive, std::vector<PathStep>& steps);

}  // namespace shardfit
