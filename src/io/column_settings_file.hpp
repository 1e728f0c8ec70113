#pragma once

#include <vector>

#include "io/files/input_files.hpp"
#include "shardfit/options.hpp"
#include "shardfit/schema.hpp"

namespace shardfit::io {

/// Puts the cells of a file of column settings into the problem's factors and bounds, which must
/// have an entry for each feature. Not collective.
void read_column_settings(const InputFile& file, const Schema& schema, Problem& problem);

}  // namespace shardfit::io
