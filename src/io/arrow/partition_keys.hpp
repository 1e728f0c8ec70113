#pragma once

#include <string>
#include <vector>

#include "io/arrow/pandas_notes.hpp"
#include "io/table/column_source.hpp"

namespace shardfit::io {

/// A column whose values are in the names of folders, such as year=2024.
struct PartitionKey {
  std::string name{};
  Stored stored = Stored::untyped;
  /// One for each file, spelt as in a column of the key's type; empty if it is missing.
  std::vector<std::string> values{};
  bool is_index = false;  ///< Whether it was the index of the pandas frame.
};

/// The keys of the files being read. One in or above a folder that the user named is a column only
/// if all files have it, and they differ in it or it is asked for. Does not communicate.
std::vector<PartitionKey> partition_keys(const Reading& reading, const PandasNotes& notes);

}  // namespace shardfit::io
