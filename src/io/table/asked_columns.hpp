#pragma once

#include <string>
#include <vector>

#include "io/rows/reader.hpp"

namespace shardfit::io {

/// For columns that a format keeps beside its table, such as row names: whether an option or the
/// model names each.
std::vector<bool> asked_columns(const Reading& reading, const std::vector<std::string>& names);

}  // namespace shardfit::io
