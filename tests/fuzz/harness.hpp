#pragma once

#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

#include "io/files/output_file.hpp"
#include "io/rows/schema.hpp"
#include "kernels/row.hpp"
#include "shardfit/data_set.hpp"
#include "shardfit/error.hpp"

namespace shardfit::fuzz {

inline void require(bool holds) {
  if (!holds) std::abort();
}

/// What the solvers rely on.
inline void check_rows(const DataSet& data) {
  const Data own = data.view();
  require(own.rows.count > 0 && std::ssize(own.targets) == own.rows.count);
  require(own.rows.columns == data.schema().columns);
  for (std::int64_t i = 0; i < own.rows.count; ++i) {
    std::int64_t previous = -1;
    for_each_entry(row_of(own.rows, i), [&](std::int64_t column, double value) {
      require(previous < column && column < own.rows.columns && std::isfinite(value));
      previous = column;
    });
  }
}

/// Reads the bytes as training data, then as data to predict on. An InputError is a right answer;
/// any other exception ends the process.
inline void read_twice(std::string_view bytes, ReadOptions options) {
  static const io::OutputFile kScratch(std::filesystem::temp_directory_path() / "shardfit-fuzz");
  const std::string& path = kScratch.temporary_path();
  std::ofstream(path, std::ios::binary) << bytes;
  bool may_refuse = true;
  try {
    const DataSet data = DataSet(Session(), {path}, options);
    check_rows(data);
    options.predicting = true;
    may_refuse = false;  // Not its own schema.
    const Schema schema = io::schema_from_json(io::to_json(data.schema()), path);
    may_refuse = true;
    check_rows(DataSet(Session(), {path}, options, schema));
  } catch (const InputError&) {
    require(may_refuse);
  }
}

}  // namespace shardfit::fuzz
