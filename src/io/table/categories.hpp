#pragma once

#include "io/files/shared_texts.hpp"
#include "io/table/problems.hpp"

namespace shardfit::io {

/// Gives a feature its categories, from those that each rank found in `filled` cells in all, and
/// its base level. Of a target it only checks the number. Collective.
void settle_categories(Reading& reading, Field& field, const Dictionary& found, double filled,
                       Problems& problems);

}  // namespace shardfit::io
