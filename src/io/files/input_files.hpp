#pragma once

#include <cstdint>
#include <list>
#include <string>
#include <vector>

#include "io/files/output_file.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::io {

struct InputFile {
  std::string name{};    ///< For messages.
  std::string path{};    ///< Differs from the name for a pipe, which is copied to a file.
  std::string folder{};  ///< The folder that the user named, if the file is one of its parts.
  std::int64_t size = 0;
  Format format = Format::libsvm;
  std::string encoding{};  ///< Empty unless the text needs decoding.
  char newline = '\n';

  [[nodiscard]] bool is_arrow() const {
    return format == Format::parquet || format == Format::feather;
  }
  /// The folders between `folder` and the file.
  [[nodiscard]] std::vector<std::string> subfolders() const;
};

const char* format_name(Format format);

/// Looks at the start of a file to tell its format, encoding and line ends. Not collective.
InputFile probe(const std::string& path, const std::string& name, const ReadOptions& options);

/// The files of one data set, as rank 0 finds them. A folder stands for its files in name order,
/// but for empty ones and those whose names start with '.' or '_'. Parquet and Feather parts
/// may lie in subfolders.
class InputFiles {
 public:
  /// Collective.
  InputFiles(const Communicator& world, const std::vector<std::string>& paths,
             const ReadOptions& options);
  /// None, for rows in memory.
  explicit InputFiles(std::string name) : name_(std::move(name)) {}

  [[nodiscard]] const std::vector<InputFile>& all() const { return files_; }
  /// The paths as given, for a message about the whole.
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  void add_folder(const std::string& folder, const ReadOptions& options);
  void warn_of_logs();
  void add(const std::string& path, const ReadOptions& options);

  std::vector<InputFile> files_;
  std::string name_;
  std::vector<std::string> warnings_;
  std::list<OutputFile> pipe_copies_;
};

/// The part of a file that falls to one rank.
struct Slice {
  std::size_t file = 0;
  Range range{};
};

/// Lays files of the given sizes end to end and returns one of `parts` even shares.
std::vector<Slice> slices_of(const std::vector<std::int64_t>& sizes, std::int64_t part,
                             std::int64_t parts);
/// This rank's share.
std::vector<Slice> own_slices(const Communicator& world, const std::vector<std::int64_t>& sizes);
/// The same by bytes on disk.
std::vector<Slice> own_slices(const Communicator& world, const InputFiles& files);

}  // namespace shardfit::io
