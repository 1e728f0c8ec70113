#pragma once

#include <memory>

#include "io/table/column_source.hpp"

namespace shardfit::io {

/// The Parquet and Feather files being read, as one table. Collective.
std::unique_ptr<ColumnSource> arrow_source(Reading& reading);

}  // namespace shardfit::io
