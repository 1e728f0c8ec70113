#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "shardfit/data_set.hpp"

namespace shardfit::io {

struct SampleRow {
  std::vector<std::string> cells{};
  std::int64_t offset = 0;
};

/// Whether a table's first row is names, judged by what is known and by the rows below it.
bool is_header(const SampleRow& first, std::span<const SampleRow> body, const ReadOptions& options,
               const TableSchema& known);

}  // namespace shardfit::io
