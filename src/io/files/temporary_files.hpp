#pragma once

#include <string>

namespace shardfit::io {

/// The list that `remove_temporary_files` works through. A file, or a folder of files, is on it
/// from one call to the other.
void note_temporary_file(const std::string& path);
void forget_temporary_file(const std::string& path);

}  // namespace shardfit::io
