#include "io/hdf5/parts_folder.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <utility>

#include "io/files/output_file.hpp"
#include "io/files/temporary_files.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

namespace fs = std::filesystem;

std::string without_last_slash(std::string path) {
  while (path.size() > 1 && path.ends_with('/')) path.pop_back();
  return path;
}

bool is_part(const fs::directory_entry& entry) {
  const std::string name = entry.path().filename();
  return entry.is_regular_file() && name.size() == part_name(0).size() &&
         name.starts_with("part-") && name.ends_with(".h5") &&
         name.find_first_not_of("0123456789", 5) == name.size() - 3;
}

void check_replaceable(const std::string& path) {
  if (fs::is_other(path)) throw InputError(path + ": is not a file or a folder");
  if (!fs::is_directory(path)) return;
  for (const fs::directory_entry& entry : fs::directory_iterator(path)) {
    if (is_part(entry)) continue;
    throw refusal("{}: is a folder that holds {}, and writing would destroy it", path,
                  entry.path().filename().string());
  }
}

}  // namespace

std::string part_name(std::int64_t part) { return fmt::format("part-{:05}.h5", part); }

PartsFolder::PartsFolder(const std::string& path)
    : path_(path),
      destination_(without_last_slash(follow_links(without_last_slash(path)))),
      temporary_path_(temporary_name(destination_)) {
  if (mkdir(temporary_path_.c_str(), 0777) != 0) {
    throw refusal("{}: cannot be written: {}", path_, std::strerror(errno));
  }
  note_temporary_file(temporary_path_);
}

PartsFolder::~PartsFolder() {
  std::error_code ignored;
  fs::remove_all(temporary_path_, ignored);
  forget_temporary_file(temporary_path_);
}

void PartsFolder::commit() {
  check_replaceable(destination_);
  const char* const fresh = temporary_path_.c_str();
  const char* const target = destination_.c_str();
  // What is replaced ends up under the temporary name, for the destructor.
  if (renameat2(AT_FDCWD, fresh, AT_FDCWD, target, RENAME_EXCHANGE) == 0) return;
  const std::string aside = temporary_name(destination_);
  const bool moved_aside = std::rename(target, aside.c_str()) == 0;
  if (std::rename(fresh, target) != 0) {
    const std::string cause = std::strerror(errno);
    if (moved_aside) std::rename(aside.c_str(), target);
    throw RunError(fmt::format("{}: cannot be written: {}", path_, cause));
  }
  forget_temporary_file(std::exchange(temporary_path_, aside));
  note_temporary_file(temporary_path_);
}

void check_parts_output(const std::string& path, const std::vector<std::string>& inputs) {
  check_replaceable(path);
  if (!fs::is_directory(path)) {
    check_outputs({without_last_slash(path)}, inputs);
    return;
  }
  for (const fs::directory_entry& entry : fs::directory_iterator(path)) {
    check_outputs({entry.path()}, inputs);
  }
  const PartsFolder trial(path);
}

}  // namespace shardfit::io
