#pragma once

#include "io/table/column_source.hpp"

namespace shardfit::io {

/// The table that the Reading's model expects of a file. It is the model's own, unless that was
/// fitted to a matrix with named columns, which knows neither text columns nor its target's name.
/// Without features, it leaves the columns to be taken by position.
TableSchema expected_table(Reading& reading, const Heading& heading);

}  // namespace shardfit::io
