#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "shardfit/text.hpp"

namespace shardfit::io {

/// A file that appears under its name only when whole. Until `commit` it has a hidden temporary
/// name in the same folder, which the destructor removes. A symbolic link is followed, and an
/// older file's permissions are kept. A device, pipe or standard stream is sent the contents on
/// `commit`. Failures are RunErrors that name the file.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  [[nodiscard]] const std::string& path() const { return path_; }
  /// An ordinary file, for libraries that write by name.
  [[nodiscard]] const std::string& temporary_path() const { return temporary_path_; }
  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// Appends, unbuffered.
  void write(std::string_view bytes);
  /// Syncs the file and renames it.
  void commit();
  /// Throws a RunError for an errno value.
  [[noreturn]] void fail(int error) const;

 private:
  void send_to_stream();

  std::string path_;
  std::string destination_;  ///< With links followed; empty for a stream.
  std::string temporary_path_;
  int descriptor_ = -1;
};

/// A hidden name beside `path` that no other process uses.
std::string temporary_name(const std::string& path);

/// `path`, absolute and with symbolic links followed, even to a file that does not exist yet.
std::string follow_links(const std::string& path);

}  // namespace shardfit::io
