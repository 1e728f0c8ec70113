#pragma once

#include "io/files/shared_texts.hpp"
#include "io/table/problems.hpp"

namespace shardfit::io {

/// Gives a feature its categories, from those that each rank found in `filled` cells in all, and
/// a base level that is named. Of a target it only checks the number. Collective.
void settle_categories(Reading& reading, Field& field, const Dictionary& found, double filled,
                       Problems& problems);

/// Where the options call for it, makes the first category the base level of the features that
/// have none.
void give_first_levels(Reading& reading, TablePlan& plan);

}  // namespace shardfit::io
