#include "io/files/input_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <numeric>
#include <set>

#include "io/files/copies.hpp"
#include "io/files/folders.hpp"
#include "io/files/shared_texts.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

namespace fs = std::filesystem;

void copy_pipe(const std::string& path, OutputFile& copy) {
  std::ifstream pipe(path, std::ios::binary);
  if (!pipe) throw refusal("{}: {}", path, std::strerror(errno));
  std::string block(std::size_t{1} << 20, '\0');
  while (pipe.read(block.data(), std::ssize(block)).gcount() > 0) {
    copy.write({block.data(), static_cast<std::size_t>(pipe.gcount())});
  }
}

void share_files(const Communicator& world, std::vector<InputFile>& files) {
  std::vector<std::string> texts;
  std::vector<std::int64_t> numbers;
  for (const InputFile& file : files) {
    texts.insert(texts.end(), {file.name, file.path, file.folder, file.encoding});
    numbers.insert(numbers.end(), {file.size, static_cast<int>(file.format), file.newline});
  }
  broadcast_texts(world, texts);
  world.broadcast_resized(numbers);
  files.resize(numbers.size() / 3);
  auto text = texts.begin();
  auto number = numbers.begin();
  for (InputFile& file : files) {
    for (std::string* field : {&file.name, &file.path, &file.folder, &file.encoding}) {
      *field = *text++;
    }
    file.size = *number++;
    file.format = static_cast<Format>(*number++);
    file.newline = static_cast<char>(*number++);
  }
}

}  // namespace

const char* format_name(Format format) {
  constexpr std::array kNames{"LIBSVM text", "a table", "IDX",    "HDF5",
                              "ARFF",        "Parquet", "Feather"};
  return kNames.at(static_cast<std::size_t>(format));
}

std::vector<std::string> InputFile::subfolders() const {
  std::vector<std::string> names;
  if (folder.empty()) return names;
  for (const fs::path& part : fs::path(name.substr(folder.size())).parent_path().relative_path()) {
    names.push_back(part);
  }
  return names;
}

InputFiles::InputFiles(const Communicator& world, const std::vector<std::string>& paths,
                       const ReadOptions& options) {
  if (paths.empty()) throw InputError("no data file given");
  name_ = paths.size() == 1 ? paths[0] : fmt::format("{} and {} more", paths[0], paths.size() - 1);
  world.agree([&] {
    if (!world.is_root()) return;
    for (const std::string& path : paths) add(path, options);
    warn_of_logs();
  });
  broadcast_texts(world, warnings_);
  share_files(world, files_);
  world.agree([&] {
    for (const InputFile& file : files_) {
      if (file.format != files_[0].format && !(file.is_arrow() && files_[0].is_arrow())) {
        throw refusal("{} is {} but {} is {}: a data set has one format", files_[0].name,
                      format_name(files_[0].format), file.name, format_name(file.format));
      }
      if (file.path != file.name && !fs::exists(file.path)) {
        throw InputError(file.name +
                         ": to read a pipe on several hosts, set TMPDIR to a folder "
                         "that they share");
      }
    }
  });
  check_copies(world, files_, parts_of);
}

void InputFiles::add_folder(const std::string& folder, const ReadOptions& options) {
  const auto is_keyed = [](const std::string& name) { return name.find('=') != std::string::npos; };
  bool warned = false;
  for (const std::string& part : parts_of(folder)) {
    InputFile& file = files_.emplace_back(probe(part, part, options));
    file.folder = folder;
    const std::vector<std::string> subfolders = file.subfolders();
    const bool keyed = std::ranges::all_of(subfolders, is_keyed);
    demand(subfolders.empty() || file.is_arrow(),
           "{}: is {}, and only Parquet and Feather are read from {}subfolders", part,
           format_name(file.format), keyed ? "key=value " : "");
    if (keyed || std::exchange(warned, true)) continue;
    warnings_.push_back(fmt::format(
        "{}: is read as a part of {}, though its subfolder is not named key=value", part, folder));
  }
  refuse_logged_table(log_above(folder, files_.back().format), folder);
}

/// Whoever lists the files may have taken their names from the log, so they are read.
void InputFiles::warn_of_logs() {
  std::set<fs::path> seen;
  for (const InputFile& file : files_) {
    if (!file.folder.empty() || file.path != file.name) continue;
    const fs::path folder = fs::absolute(file.path).parent_path();
    if (!seen.insert(folder).second) continue;
    if (const std::optional<TableLog> log = log_above(folder, file.format)) {
      warnings_.push_back(fmt::format(
          "{}: belongs to {}, whose files are not all current, and the log in {} is not read",
          file.name, log->kind, log->folder));
      return;
    }
  }
}

void InputFiles::add(const std::string& path, const ReadOptions& options) {
  const std::string source = path == "-" ? "/dev/stdin" : path;
  std::error_code error;
  const fs::file_status status = fs::status(source, error);
  if (error) throw refusal("{}: {}", path, error.message());
  if (fs::is_directory(status)) {
    add_folder(path, options);
  } else if (fs::is_regular_file(status)) {
    // A name such as /dev/stdin means another file in each process.
    const bool private_name = source.starts_with("/dev/") || source.starts_with("/proc/self/");
    files_.push_back(probe(private_name ? follow_links(source) : path, path, options));
  } else if (fs::is_fifo(status) || fs::is_socket(status)) {
    OutputFile& copy = pipe_copies_.emplace_back(fs::temp_directory_path() / "shardfit-pipe");
    fs::permissions(copy.temporary_path(), fs::perms::owner_read | fs::perms::owner_write);
    copy_pipe(source, copy);
    files_.push_back(probe(copy.temporary_path(), path, options));
  } else {
    throw InputError(path + ": is a device, not a file or a pipe");
  }
}

std::vector<Slice> slices_of(const std::vector<std::int64_t>& sizes, std::int64_t part,
                             std::int64_t parts) {
  const Range own = even_share(std::reduce(sizes.begin(), sizes.end()), part, parts);
  std::vector<Slice> slices;
  std::int64_t start = 0;
  for (std::size_t file = 0; file < sizes.size(); start += sizes[file++]) {
    const Range range{std::max<std::int64_t>(own.first - start, 0),
                      std::min(own.last - start, sizes[file])};
    if (range.size() > 0) slices.push_back({file, range});
  }
  return slices;
}

std::vector<Slice> own_slices(const Communicator& world, const std::vector<std::int64_t>& sizes) {
  return slices_of(sizes, world.rank(), world.size());
}

std::vector<Slice> own_slices(const Communicator& world, const InputFiles& files) {
  std::vector<std::int64_t> sizes;
  for (const InputFile& file : files.all()) sizes.push_back(file.size);
  return own_slices(world, sizes);
}

}  // namespace shardfit::io
