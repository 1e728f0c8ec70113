#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace shardfit::io {

constexpr std::int64_t kMostParts = 100'000;

/// Such as "part-00007.h5", so that name order is part order.
std::string part_name(std::int64_t part);

/// A folder of parts that appears under its name only when whole, like an OutputFile.
class PartsFolder {
 public:
  explicit PartsFolder(const std::string& path);
  ~PartsFolder();
  PartsFolder(const PartsFolder&) = delete;
  PartsFolder& operator=(const PartsFolder&) = delete;

  [[nodiscard]] const std::string& temporary_path() const { return temporary_path_; }
  /// Takes the place of an older file or folder of parts.
  void commit();

 private:
  std::string path_;
  std::string destination_;
  std::string temporary_path_;
};

/// Like check_outputs, for a folder of parts. An older folder may hold nothing but parts.
void check_parts_output(const std::string& path, const std::vector<std::string>& inputs);

}  // namespace shardfit::io
