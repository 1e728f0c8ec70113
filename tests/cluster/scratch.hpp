#pragma once

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include "support/world.hpp"

namespace shardfit::test {

/// A folder that all ranks share, in memory if possible, since every checkpoint is synced.
class CheckpointFolder {
 public:
  CheckpointFolder() {
    if (world().is_root()) {
      const bool in_memory = access("/dev/shm", W_OK) == 0;
      const std::filesystem::path parent =
          in_memory ? "/dev/shm" : std::filesystem::temp_directory_path();
      path_ = parent / "shardfit-XXXXXX";
      if (mkdtemp(path_.data()) == nullptr) std::abort();
    }
    world().broadcast_resized(path_);
  }
  ~CheckpointFolder() {
    world().barrier();
    if (world().is_root()) std::filesystem::remove_all(path_);
  }
  CheckpointFolder(const CheckpointFolder&) = delete;
  CheckpointFolder& operator=(const CheckpointFolder&) = delete;

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string file(const std::string& name = "state.h5") const {
    return path_ + "/" + name;
  }

 private:
  std::string path_;
};

inline std::string bytes_of_file(const std::string& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

/// The message of the `Error` that `work` throws, or nothing.
template <class Error, class Work>
std::string message_of(Work work) {
  try {
    work();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

}  // namespace shardfit::test
