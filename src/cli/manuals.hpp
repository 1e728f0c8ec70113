#pragma once

#include <filesystem>

#include "cli/command.hpp"

namespace shardfit::cli {

/// Writes a man page for the program and for each command, and a script of bash completion, into
/// the places that they have under a prefix's share/ folder.
void write_manuals(const Program& program, const std::filesystem::path& folder);

}  // namespace shardfit::cli
