#include "io/files/output_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <random>
#include <utility>

#include "io/files/temporary_files.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

namespace fs = std::filesystem;

/// The descriptor of stdout or stderr if `path` is a name such as /dev/stdout for it, else -1.
int standard_stream(const std::string& path) {
  if (path == "/dev/stdout" || path == "/dev/fd/1" || path == "/proc/self/fd/1") return 1;
  if (path == "/dev/stderr" || path == "/dev/fd/2" || path == "/proc/self/fd/2") return 2;
  return -1;
}

bool is_stream(const std::string& path) {
  std::error_code ignored;
  return standard_stream(path) >= 0 || fs::is_other(path, ignored);
}

/// Returns 0 or an errno value.
int write_fully(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return errno;
    if (written > 0) bytes.remove_prefix(written);
  }
  return 0;
}

/// Makes a rename survive a power cut, on file systems that can.
void sync_folder(const fs::path& folder) {
  const int descriptor = ::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return;
  fsync(descriptor);
  close(descriptor);
}

bool same_file(const fs::path& one, const fs::path& other) {
  std::error_code ignored;
  return fs::equivalent(one, other, ignored);
}

void check_not_input(const std::string& output, const std::string& input) {
  std::error_code error;
  bool clash = same_file(output, input);
  for (fs::directory_iterator part(input, error), end; !error && part != end;
       part.increment(error)) {
    clash = clash || same_file(output, part->path());
  }
  if (clash) throw InputError(output + ": is an input, and writing would destroy it");
  if (same_file(fs::path(follow_links(output)).parent_path(), input)) {
    throw refusal("{}: is inside the input folder {}, and would be read as a part", output, input);
  }
}

}  // namespace

std::string follow_links(const std::string& path) {
  constexpr int kMostLinks = 40;
  std::error_code error;
  fs::path target = fs::absolute(path, error);
  for (int links = 0; links < kMostLinks && fs::is_symlink(target, error); ++links) {
    target = target.parent_path() / fs::read_symlink(target, error);
  }
  const fs::path canonical = fs::weakly_canonical(target, error);
  return error ? target : canonical;
}

std::string temporary_name(const std::string& path) {
  constexpr std::size_t kMostNameBytes = 200;
  const fs::path whole(path);
  std::random_device random;
  return whole.parent_path() / fmt::format(".{}.{:08x}{:08x}.tmp",
                                           whole.filename().string().substr(0, kMostNameBytes),
                                           random(), random());
}

OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
  if (!is_stream(path_)) destination_ = follow_links(path_);
  const bool stream = destination_.empty();
  temporary_path_ =
      temporary_name(stream ? (fs::temp_directory_path() / "shardfit").string() : destination_);
  note_temporary_file(temporary_path_);
  descriptor_ =
      ::open(temporary_path_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, stream ? 0600 : 0666);
  if (const int error = errno; descriptor_ < 0) {
    forget_temporary_file(temporary_path_);
    fail(error);
  }
  struct stat older {};
  if (stat(destination_.c_str(), &older) == 0) fchmod(descriptor_, (older.st_mode & 0777) | 0600);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (temporary_path_.empty()) return;
  unlink(temporary_path_.c_str());
  forget_temporary_file(temporary_path_);
}

void OutputFile::fail(int error) const {
  throw RunError(fmt::format("{}: cannot be written: {}", path_, std::strerror(error)));
}

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the file.
void OutputFile::write(std::string_view bytes) {
  if (const int error = write_fully(descriptor_, bytes)) fail(error);
}

void OutputFile::commit() {
  if (destination_.empty()) {
    send_to_stream();
    return;
  }
  if (fsync(descriptor_) != 0 && errno != EINVAL) fail(errno);
  if (close(std::exchange(descriptor_, -1)) != 0) fail(errno);
  if (std::rename(temporary_path_.c_str(), destination_.c_str()) != 0) fail(errno);
  forget_temporary_file(std::exchange(temporary_path_, ""));
  sync_folder(fs::path(destination_).parent_path());
}

void OutputFile::send_to_stream() {
  unlink(temporary_path_.c_str());  // A closed pipe would leave it behind.
  std::fflush(nullptr);
  const int standard = standard_stream(path_);
  const int stream = standard >= 0 ? dup(standard) : ::open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  if (stream < 0) fail(errno);
  std::string block(std::size_t{1} << 16, '\0');
  int error = 0;
  for (off_t offset = 0; error == 0;) {
    const ssize_t count = pread(descriptor_, block.data(), block.size(), offset);
    if (count == 0) break;
    error = count < 0 ? errno : write_fully(stream, {block.data(), std::size_t(count)});
    offset += count;
  }
  close(stream);
  if (error != 0) fail(error);
}

}  // namespace shardfit::io

namespace shardfit {

void write_text_file(const std::string& path, std::string_view text) {
  io::OutputFile file(path);
  file.write(text);
  file.commit();
}

void check_outputs(const std::vector<std::string>& outputs,
                   const std::vector<std::string>& inputs) {
  std::vector<std::string> seen;
  for (const std::string& output : outputs) {
    if (output.empty()) continue;
    std::error_code error;
    if (io::fs::is_directory(output, error) || output.ends_with('/')) {
      throw InputError(output + ": is a folder, and the output needs a file name");
    }
    if (io::standard_stream(output) >= 0) continue;
    if (access(output.c_str(), W_OK) != 0 && errno != ENOENT) {
      throw refusal("{}: cannot be written: {}", output, std::strerror(errno));
    }
    if (io::is_stream(output)) continue;

    const std::string destination = io::follow_links(output);
    if (std::ranges::find(seen, destination) != seen.end()) {
      throw InputError(output + ": is named for two outputs");
    }
    seen.push_back(destination);
    for (const std::string& input : inputs) io::check_not_input(output, input);
    try {
      const io::OutputFile trial(output);
    } catch (const RunError& failure) {
      throw InputError(failure.what());
    }
  }
}

}  // namespace shardfit
