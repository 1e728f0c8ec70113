#include "io/files/folders.hpp"

#include <algorithm>

#include "messages/message.hpp"

namespace shardfit::io {
namespace {

namespace fs = std::filesystem;

/// Spark and others mark so what is no part of a table.
bool is_hidden(const std::string& name, bool is_folder) {
  const bool keyed = is_folder && name.find('=') != std::string::npos;
  return name.starts_with('.') || (name.starts_with('_') && !keyed);
}

bool has_entry(const fs::path& folder, const char* name) {
  std::error_code error;
  return fs::exists(folder / name, error);
}

bool has_iceberg_metadata(const fs::path& folder) {
  std::error_code error;
  for (fs::directory_iterator entry(folder / "metadata", error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.ends_with(".metadata.json") || name.ends_with(".metadata.json.gz")) return true;
  }
  return false;
}

/// Only Spark's sink writes other formats than Parquet.
std::optional<TableLog> log_in(const fs::path& folder, Format format) {
  if (has_entry(folder, "_spark_metadata")) return {{"the output of a Spark stream", folder}};
  if (format != Format::parquet) return std::nullopt;
  if (has_entry(folder, "_delta_log")) return {{"a Delta table", folder}};
  if (has_entry(folder, ".hoodie")) return {{"a Hudi table", folder}};
  if (has_iceberg_metadata(folder)) return {{"an Iceberg table", folder}};
  return std::nullopt;
}

void collect_parts(const std::string& folder, std::vector<std::string>& parts) {
  refuse_logged_table(log_in(folder, Format::parquet), folder);
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string path = entry->path();
    std::error_code failure;
    const bool is_folder = entry->is_directory(failure);
    if (is_hidden(entry->path().filename(), is_folder)) continue;
    if (is_folder) {
      collect_parts(path, parts);
    } else if (!entry->is_regular_file(failure)) {
      throw InputError(path + ": is not a file, so it cannot be a part of the data set");
    } else if (entry->file_size(failure) != 0) {
      parts.push_back(path);
    } else if (entry->path().extension() == ".parquet" || entry->path().extension() == ".feather") {
      throw InputError(path + ": the file is empty, so it was cut off");
    }
  }
  if (error) throw refusal("{}: {}", folder, error.message());
}

}  // namespace

std::vector<std::string> parts_of(const std::string& folder) {
  std::vector<std::string> parts;
  collect_parts(folder, parts);
  if (parts.empty()) throw InputError(folder + ": the folder holds no data");
  std::ranges::sort(parts);
  return parts;
}

std::optional<TableLog> log_above(const fs::path& folder, Format format) {
  std::error_code error;
  for (fs::path above = fs::canonical(folder, error); !error; above = above.parent_path()) {
    if (std::optional<TableLog> log = log_in(above, format)) return log;
    if (!above.has_relative_path() || is_hidden(above.filename(), true)) break;
  }
  return std::nullopt;
}

void refuse_logged_table(const std::optional<TableLog>& log, const std::string& folder) {
  if (!log) return;
  throw refusal(
      "{}: is {}, whose files are not all current: read it with its own program, and save it as "
      "plain Parquet",
      folder, log->folder == folder ? log->kind : "a part of " + log->folder + ", " + log->kind);
}

}  // namespace shardfit::io
