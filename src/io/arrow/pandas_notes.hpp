#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace shardfit::io {

/// What pandas notes about a frame that it hands to Arrow. Notes that cannot be understood are
/// taken for none. They may be stale, since Arrow keeps them when a table is changed.
struct PandasNotes {
  struct Note {
    std::int64_t position = 0;  ///< In the frame.
    bool is_text = false;
    /// For a categorical, their number. Parquet itself keeps no categories that are numbers.
    std::optional<std::int64_t> categories{};
  };

  explicit PandasNotes(std::string_view json = "");
  /// Null if there is none.
  [[nodiscard]] const Note* find(const std::string& name) const;

  std::map<std::string, Note> columns;
  std::vector<std::string> index;  ///< The columns that name the rows.
};

}  // namespace shardfit::io
