#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "shardfit/arrow.hpp"

/// A table in memory, such as a data frame, for DataSet::from_columns.
namespace shardfit {

/// One column of a rank's rows. It views the caller's arrays, which must last through the call.
struct Column {
  enum class Kind {
    numbers,   ///< In `numbers`, where NaN is missing.
    integers,  ///< In `integers`, all present. Unlike doubles, long ids keep every digit.
    /// In `codes` and `dictionary`. As in a CSV file, a text such as "", NA or ? is missing, and a
    /// column whose texts mostly differ is refused as an id. Give booleans as "False" and "True".
    text,
    /// The same for a type that declares its categories: only "" is missing, and none is an id.
    categories,
    /// The same for numbers that are spelt out, such as long ids of which some are missing.
    digits,
    arrow,  ///< In `chunks`. It is read as a column of this `type` is in a Feather file.
    other,  ///< Such as lists, and refused unless it is left out. Only the size of `codes` counts.
  };

  std::string name{};  ///< If no column has a name, they are matched to a model by position.
  Kind kind = Kind::numbers;
  std::span<const double> numbers{};
  std::span<const std::int64_t> integers{};
  std::span<const std::int32_t> codes{};  ///< Positions in `dictionary`; negative for missing.
  /// UTF-8, in any order. Ranks may have different ones, and an entry that no row uses is ignored.
  std::vector<std::string> dictionary{};
  const ArrowSchema* type = nullptr;
  std::vector<const ArrowArray*> chunks{};
};

/// One rank's rows, which may be none. All ranks give the same names in the same order. A column
/// that is text on any rank is text.
///
/// ReadOptions choose among `columns` as among those of a file. A column that is given apart takes
/// the place of the option, and a model remembers it under its name, or else under its role's.
/// It cannot be of the kind `arrow`.
struct Columns {
  std::vector<Column> columns{};
  std::optional<Column> target{};  ///< Numbers or labels. Without it, one of `columns` is.
  std::optional<Column> weights{};
  std::optional<Column> offsets{};
  std::optional<Column> folds{};
  std::string name = "the table";     ///< For messages, which count rows from 0, rank after rank.
  std::optional<Column> exposures{};  ///< Their logarithms are added to the offsets.
  std::string pandas_metadata{};      ///< The JSON in which pandas describes an Arrow table.
  /// Whether every rank gives the whole table, and is to take an even share of its rows.
  bool shared = false;
  /// Parquet or Feather files, or folders, in place of `columns`. The columns apart then have the
  /// rows of all files on every rank.
  std::vector<std::string> paths{};
};

}  // namespace shardfit
