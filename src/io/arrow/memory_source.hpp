#pragma once

#include <memory>

#include "io/rows/reader.hpp"
#include "shardfit/columns.hpp"

namespace shardfit::io {

/// Reads a caller's columns, or those apart beside its files. They must outlive the
/// reader. Collective.
std::unique_ptr<Reader> open_memory_table(Reading& reading, const Columns& table);

}  // namespace shardfit::io
