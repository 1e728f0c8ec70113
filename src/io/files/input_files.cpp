#include "io/files/input_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <numeric>

#include "io/files/copies.hpp"
#include "io/files/shared_texts.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

namespace fs = std::filesystem;

/// Adds the files of a folder, and of its subfolders that are named key=value.
void collect_parts(const std::string& folder, std::vector<std::string>& parts) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string path = entry->path();
    const std::string name = entry->path().filename();
    // Such a folder also holds the rows that were since changed or deleted.
    demand(
        name != "_delta_log" && name != ".hoodie",
        "{}: is a Delta or Hudi table, whose files are not all current: save it as plain Parquet",
        folder);
    std::error_code failure;
    const bool keyed = name.find('=') != std::string::npos && entry->is_directory(failure);
    if (name.starts_with('.') || (name.starts_with('_') && !keyed)) continue;
    if (keyed) {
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

std::vector<std::string> parts_of(const std::string& folder) {
  std::vector<std::string> parts;
  collect_parts(folder, parts);
  if (parts.empty()) throw InputError(folder + ": the folder holds no data");
  std::ranges::sort(parts);
  return parts;
}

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
  });
  share_files(world, files_);
  world.agree([&] {
    for (const InputFile& file : files_) {
      if (file.format != files_[0].format) {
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

void InputFiles::add(const std::string& path, const ReadOptions& options) {
  const std::string source = path == "-" ? "/dev/stdin" : path;
  std::error_code error;
  const fs::file_status status = fs::status(source, error);
  if (error) throw refusal("{}: {}", path, error.message());
  if (fs::is_directory(status)) {
    for (const std::string& part : parts_of(path)) {
      files_.push_back(probe(part, part, options));
      InputFile& file = files_.back();
      file.folder = path;
      demand(file.subfolders().empty() || file.format == Format::parquet ||
                 file.format == Format::feather,
             "{}: is {}, and only Parquet and Feather are read from key=value subfolders", part,
             format_name(file.format));
    }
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
