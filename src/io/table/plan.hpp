#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/rows/reader.hpp"
#include "io/table/dialect.hpp"

namespace shardfit::io {

enum class Role { feature, target, weight };
enum class Content { unknown, numbers, text };

/// A column that is read.
struct Field {
  TableColumn column{};
  Role role = Role::feature;
  Content content = Content::unknown;
  bool of_model = false;  ///< Whether its name and position are the model's, not the first file's.
  bool guessed = false;   ///< Whether its content was worked out from its cells.
  char decimal = '.';
};

/// Which columns of the tables are read, and as what. It is alike on all ranks.
struct TablePlan {
  Dialect first{};      ///< Of the first file.
  TableSchema table{};  ///< The model's, or else the first file's without `features`.
  std::vector<Field> fields{};
  Missing missing = Missing::error;

  /// For each field, its cell in a file's rows; -1 for a target that the file lacks.
  [[nodiscard]] std::vector<std::int64_t> locate(const InputFile& file, const Dialect& dialect,
                                                 bool target_optional) const;
};

/// Applies the options, and the model if there is one, to the first file. Not collective.
TablePlan plan_table(Reading& reading);

/// "column 'age'", or "column 3" for one without a name.
std::string column_phrase(const TableColumn& column);
/// What to write after an option such as --drop to name the column.
std::string column_argument(const TableColumn& column);

}  // namespace shardfit::io
