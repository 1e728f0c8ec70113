#pragma once

#include <hdf5.h>

#include <string>

namespace shardfit::io {

bool is_virtual(hid_t array);

/// HDF5 reads a fill value, with no error, where the source of a virtual array is missing. This
/// says which one is and why, or is empty if all are there. `path` is the array's own file.
std::string missing_source(hid_t array, const std::string& path);

}  // namespace shardfit::io
