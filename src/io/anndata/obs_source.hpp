#pragma once

#include <memory>
#include <string>
#include <vector>

#include "io/table/column_source.hpp"

namespace shardfit::io {

/// The first column of an obs source. It counts this rank's rows as 0.5, 1.5 and so on, so that it
/// is never 0, and tells afterwards which rows the table's options have kept.
constexpr const char* kRowCounter = "(row)";

/// Some columns of the frame "obs" in AnnData files, for the rows of `slices`. Not collective.
std::unique_ptr<ColumnSource> obs_source(const InputFiles& files, std::vector<Slice> slices,
                                         std::vector<std::string> columns);

}  // namespace shardfit::io
