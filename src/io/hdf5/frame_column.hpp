#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/hdf5/hdf5.hpp"

/// The data frames of an AnnData file: "obs" describes the rows of /X, and "var" its columns.
namespace shardfit::io {

/// A file that also has /y is a plain data set.
bool is_anndata(const Hdf5File& file);

/// The names of a frame's columns, its index among them.
std::vector<std::string> frame_columns(const Hdf5File& file, const std::string& frame);
/// The row names of a frame that must have so many rows.
std::vector<std::string> frame_index(const Hdf5File& file, const std::string& frame,
                                     std::int64_t rows);

/// A column of a frame: plain, nullable or categorical. It must not outlive the file.
class FrameColumn {
 public:
  enum class Kind { numbers, text, categories, numeric_categories };

  /// Either numbers, where NaN is missing, or positions in `texts`, where -1 is.
  struct Values {
    std::vector<double> numbers{};
    std::vector<std::int32_t> codes{};
    std::vector<std::string> texts{};
  };

  /// Throws an InputError unless `path`, such as "obs/age", is a column of so many rows.
  FrameColumn(const Hdf5File& file, const std::string& path, std::int64_t rows);

  [[nodiscard]] Kind kind() const;
  [[nodiscard]] Values read(Range rows) const;

 private:
  [[nodiscard]] bool holds_text(const std::string& array) const;
  [[nodiscard]] std::vector<std::string> as_texts(const std::string& array, Range rows) const;

  const Hdf5File& file_;
  // Arrays of the file; the last two may be empty.
  std::string values_;
  std::string mask_;
  std::string categories_;
};

}  // namespace shardfit::io
