#pragma once

#include <cstdint>
#include <string>

#include "io/hdf5/hdf5.hpp"
#include "io/rows/reader.hpp"

namespace shardfit::io {

/// Writes one HDF5 file of a data set, block after block. Not collective.
class PartWriter {
 public:
  /// `expected` is a guess that sizes the chunks.
  PartWriter(const std::string& path, const Schema& schema, const Layout& layout,
             Reader::Size expected);

  /// Says that this is part `part` of `parts`, so that a reader notices one that is missing.
  void mark_as_part(std::int64_t part, std::int64_t parts);
  /// Takes rows of the writer's layout.
  void append(const Shard& block);
  void commit();

 private:
  Hdf5File file_;
  Layout layout_;
  Reader::Size written_;
};

}  // namespace shardfit::io
