#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/csv/records.hpp"

namespace shardfit::io {

struct SampleRow {
  std::vector<std::string> cells{};
  std::int64_t offset = 0;

  /// It may yet be a header or data.
  [[nodiscard]] bool starts_as_comment() const { return cells[0].starts_with('#'); }
};

/// The first rows of a file, cut in one way.
struct Sample {
  Marks marks{};
  std::vector<SampleRow> rows{};
  std::size_t usual_cells = 0;
  double agreement = 0;  ///< The share of rows that have the usual number of cells.
  Message failure{};     ///< Why reading stopped early.
};

/// Cut in the way that the options say, or else that makes the most regular table.
Sample best_sample(const InputFile& file, const ReadOptions& options, const TableSchema& known);

}  // namespace shardfit::io
