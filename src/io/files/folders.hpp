#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "shardfit/data_set.hpp"

namespace shardfit::io {

/// The files of a folder and its subfolders in name order, but for empty ones and those whose names
/// start with '.' or '_'. Throws an InputError if there are none, or if a folder has a TableLog.
std::vector<std::string> parts_of(const std::string& folder);

/// A log that tells which of a folder's files are current. The others hold rows that were since
/// changed or deleted, or that a failed job left behind.
struct TableLog {
  std::string kind;    ///< Such as "a Delta table".
  std::string folder;  ///< The table's.
};

/// The log that covers a folder's files of this format, in the folder or in one above it.
std::optional<TableLog> log_above(const std::filesystem::path& folder, Format format);

/// Throws an InputError if there is a log.
void refuse_logged_table(const std::optional<TableLog>& log, const std::string& folder);

}  // namespace shardfit::io
