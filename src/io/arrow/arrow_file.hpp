#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "io/table/column_source.hpp"

namespace shardfit::io {

/// A Parquet or Feather file. The plug-in implements this, and no other code sees Apache Arrow.
/// A call that fails throws a std::runtime_error with Arrow's own words, or std::bad_alloc.
class ArrowFile {
 public:
  virtual ~ArrowFile() = default;

  /// The columns' names and what they hold.
  [[nodiscard]] virtual Heading heading() const = 0;
  /// The JSON in which pandas describes its frame; empty if there is none.
  [[nodiscard]] virtual std::string pandas_metadata() const = 0;
  /// The rows of each group that can be read by itself.
  virtual std::vector<std::int64_t> group_rows() = 0;

  /// Begins to read some columns, given by rising positions, of a range of groups.
  virtual void start(Range groups, const std::vector<int>& columns) = 0;
  /// False at the end. The batch views this file's memory until the next call.
  virtual bool next(Batch& batch) = 0;
};

/// The plug-in's one function. Its name changes whenever this header or Batch does.
constexpr const char* kArrowEntry = "shardfit_open_arrow_1";
using ArrowEntry = void(const std::string& path, Format format, std::unique_ptr<ArrowFile>& opened);

/// Loads the plug-in at the first call. Without one, throws an InputError on how to get it.
std::unique_ptr<ArrowFile> open_arrow_file(const InputFile& file);

}  // namespace shardfit::io
