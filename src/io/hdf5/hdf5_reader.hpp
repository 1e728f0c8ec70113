#pragma once

#include <memory>
#include <vector>

#include "io/rows/reader.hpp"

namespace shardfit::io {

/// Also tells which rows of the files the reader will give.
std::unique_ptr<Reader> open_hdf5_slices(Reading& reading, std::vector<Slice>& own_rows);

}  // namespace shardfit::io
