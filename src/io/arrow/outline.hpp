#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "io/arrow/arrow_type.hpp"
#include "io/table/column_source.hpp"

namespace shardfit::io {

/// A file, or a rank's rows, with a schema of its own.
class TablePart {
 public:
  struct Column {
    std::string name;
    Holds holds;
  };

  virtual ~TablePart() = default;
  /// Shows `visit` a column's cells, batch after batch, for as long as it returns true.
  virtual void look_through(std::int64_t column,
                            const std::function<bool(const Cells&)>& visit) = 0;

  std::string name;  ///< For messages.
  std::vector<Column> columns;
  std::string pandas_metadata;
  std::int64_t rows = 0;
};

/// The columns of all parts of a table, joined by name, in the order in which they first appear.
/// Parts without rows count only if no part has any.
class Outline {
 public:
  struct Column {
    std::string name{};
    std::map<Holds, std::string> found_in{};  ///< The first part that holds each kind of value.
    std::string absent_from{};                ///< The first part that lacks it.
    std::string stale_in{};  ///< The first part with more values than pandas noted categories.
    bool is_index = false;   ///< Whether it is the index of a pandas frame in any part.
  };
  /// Calls its argument on each of this rank's parts, in order.
  using Parts = std::function<void(const std::function<void(TablePart&)>&)>;

  /// Collective. `parts` is called again if some parts may hold nothing but nulls of another type.
  static Outline of(const Communicator& world, const Parts& parts);

  std::vector<Column> columns;
  std::int64_t first_width = 0;  ///< So many are in the first part.
  std::string first_part;
  std::string pandas_metadata;  ///< The first part's.

 private:
  Outline() = default;
  Outline(TablePart& part, const std::set<std::string>& doubted);
  static Outline gather(const Communicator& world, const Parts& parts,
                        const std::set<std::string>& doubted);
  void append(const Outline& later);
  [[nodiscard]] std::vector<std::string> packed() const;
  static Outline unpacked(std::vector<std::string>::const_iterator& next);

  bool has_rows_ = false;
};

/// The position of each of `names` among `others`, or -1. Letter case, spaces and the like count
/// only where a name has an exact match.
std::vector<std::int64_t> match_names(const std::vector<std::string>& names,
                                      const std::vector<std::string>& others);

template <class Columns>
std::vector<std::string> names_of(const Columns& columns) {
  std::vector<std::string> names;
  names.reserve(columns.size());
  for (const auto& column : columns) names.push_back(column.name);
  return names;
}

}  // namespace shardfit::io
