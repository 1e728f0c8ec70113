#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>
#include <vector>

#include "io/files/input_files.hpp"
#include "shardfit/schema.hpp"

namespace shardfit::io {

/// How one file lays out its table.
struct Dialect {
  char separator = ',';
  std::int64_t width = 0;             ///< Without empty columns at the right.
  std::vector<std::string> header{};  ///< As written; empty if the file has none.
  std::vector<std::string> names{};   ///< One a column, no two alike.
  std::int64_t data_offset = 0;       ///< Where the first row starts in the decoded text.
  std::int64_t title_rows = 0;        ///< Rows of text above the table.
};

/// Works the dialect out from the first rows of a file. `known` is the table that the file is
/// expected to be like, and may be empty. Not collective.
Dialect find_dialect(const InputFile& file, const ReadOptions& options, const TableSchema& known);

/// The position of a name among names, exactly or else but for case and spacing; -1 if it is
/// absent or fits several.
class NameFinder {
 public:
  explicit NameFinder(const std::vector<std::string>& names);
  [[nodiscard]] std::int64_t operator()(const std::string& name) const;

 private:
  std::unordered_map<std::string, std::int64_t> exact_;
  std::unordered_map<std::string, std::int64_t> loose_;
};

}  // namespace shardfit::io
