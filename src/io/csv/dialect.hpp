#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/csv/records.hpp"
#include "shardfit/schema.hpp"

namespace shardfit::io {

/// How one file lays out its table.
struct Dialect {
  Marks marks{};
  std::int64_t width = 0;             ///< Without empty columns at the right.
  std::vector<std::string> header{};  ///< As written; empty if the file has none.
  std::int64_t data_offset = 0;       ///< Where the first row starts in the decoded text.
  bool has_numbers = false;           ///< Whether each of the first rows holds a number.
  std::vector<Message> doubts{};      ///< Guesses that the user should hear of.
};

/// Works the dialect out from the first rows of a file. `known` is the table that the file is
/// expected to be like, and may be empty. Not collective.
Dialect find_dialect(const InputFile& file, const ReadOptions& options, const TableSchema& known);

}  // namespace shardfit::io
