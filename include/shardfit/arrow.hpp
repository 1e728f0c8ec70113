#pragma once

#include <cstdint>
#include <vector>

// The two structures of Arrow's C data interface, under the guard that its specification gives.
#ifndef ARROW_C_DATA_INTERFACE
#define ARROW_C_DATA_INTERFACE
#define ARROW_FLAG_DICTIONARY_ORDERED 1
#define ARROW_FLAG_NULLABLE 2
#define ARROW_FLAG_MAP_KEYS_SORTED 4

struct ArrowSchema {
  const char* format;
  const char* name;
  const char* metadata;
  std::int64_t flags;
  std::int64_t n_children;
  ArrowSchema** children;
  ArrowSchema* dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  std::int64_t length;
  std::int64_t null_count;
  std::int64_t offset;
  std::int64_t n_buffers;
  std::int64_t n_children;
  const void** buffers;
  ArrowArray** children;
  ArrowArray* dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};
#endif

namespace shardfit {

/// One Parquet or Feather file, as an implementation of Apache Arrow decodes it. The library walks
/// the folders, joins the parts and types the columns. It releases the structures that it is given,
/// and takes their contents on trust. A call that fails throws a std::exception with the cause.
class ArrowFile {
 public:
  virtual ~ArrowFile() = default;

  /// Exports a struct with a field for each column, and with the file's metadata.
  virtual void schema(ArrowSchema& type) = 0;
  /// The rows of each group that can be read by itself.
  virtual std::vector<std::int64_t> group_rows() = 0;
  /// Begins to read some columns, given by rising positions, of the groups `first` to `last` - 1.
  virtual void start(std::int64_t first, std::int64_t last, const std::vector<int>& columns) = 0;
  /// Exports the next record batch of those columns. False at the end.
  virtual bool next(ArrowSchema& type, ArrowArray& batch) = 0;
};

}  // namespace shardfit
