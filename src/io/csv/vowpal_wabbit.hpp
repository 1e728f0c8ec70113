#pragma once

#include "io/files/input_files.hpp"

namespace shardfit::io {

/// Whether the first lines are a label and then namespaces, as in `1 |size big |price a:2.5`,
/// which would pass for a table that is cut at bars.
bool is_vowpal_wabbit(const InputFile& file);

}  // namespace shardfit::io
