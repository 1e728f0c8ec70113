#pragma once

#include <functional>
#include <string>
#include <vector>

#include "io/files/input_files.hpp"

namespace shardfit::io {

using FolderListing = std::function<std::vector<std::string>(const std::string& folder)>;

/// Throws an InputError unless every rank finds what rank 0 does: the same bytes in `files`, and no
/// further part in their folders. On a shared file system this reads no data. Where hosts have
/// copies of their own, each host's ranks read theirs once. Collective.
void check_copies(const Communicator& world, const std::vector<InputFile>& files,
                  const FolderListing& parts_of);

}  // namespace shardfit::io
