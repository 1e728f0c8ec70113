#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/rows/reader.hpp"
#include "io/table/column_source.hpp"

namespace shardfit::io {

enum class Content { unknown, numbers, text };

/// A column that is read.
struct Field {
  TableColumn column{};
  Role role = Role::feature;
  Content content = Content::unknown;
  Stored stored = Stored::untyped;  ///< In the first file.
  bool of_model = false;  ///< Whether its name and position are the model's, not the first file's.
  bool guessed = false;   ///< Whether neither an option nor a declared type set its content.
  bool marks_are_values = false;  ///< Whether a text such as NA is a category.
  char decimal = '.';
  std::string base_level{};  ///< If the options name one.
  Message remark{};          ///< The heading's.

  [[nodiscard]] bool has_categories() const {
    return content == Content::text && !column.hashed && role != Role::fold;
  }
};

/// Which columns of the tables are read, and as what. It is alike on all ranks.
struct TablePlan {
  Heading first{};      ///< Of the first file.
  TableSchema table{};  ///< The model's, or else the first file's without `features`.
  std::vector<Field> fields{};
  Missing missing = Missing::error;
  bool predicting = false;
  bool drops_rows = false;  ///< Whether the survey found rows that `missing` leaves out.

  /// Whether a row is left out where the field has no value.
  [[nodiscard]] bool drops_row_without(const Field& field) const {
    if (missing == Missing::error || is_optional(field)) return false;
    return field.role != Role::feature || missing == Missing::drop;
  }
  [[nodiscard]] bool is_optional(const Field& field) const {
    return predicting && field.role == Role::target;
  }
  /// For each field, its position in a file; -1 for a target that the file lacks.
  [[nodiscard]] std::vector<std::int64_t> locate(const Heading& heading) const;
  /// Refuses an offset or exposure whose position in the first file is that of a column which the
  /// model's fit dropped or used otherwise. Such a number was probably meant as a value.
  void check_offset_position(Role role, std::int64_t position) const;
};

/// Applies the options, and the model if there is one, to the first file. Not collective.
TablePlan plan_table(Reading& reading, const Heading& first);

/// The option that gives a column this role.
const char* option_of(Role role);
/// "column 'age'", or "column 3" for one without a name.
std::string column_phrase(const TableColumn& column);
/// What to write after an option such as --drop to name the column.
std::string column_argument(const TableColumn& column);
/// "its columns are ...", for a message.
Message listed_names(const Heading& heading);

}  // namespace shardfit::io
