#pragma once

#include <optional>
#include <string_view>

namespace shardfit::io {

/// An empty cell, or one such as ?, NA or #N/A.
bool is_missing(std::string_view cell);
/// Also a cell such as - or None, which among words would be one more word.
bool is_missing_number(std::string_view cell);

/// A number as spreadsheets show it, given the decimal mark, '.' or ','. It may have grouped
/// thousands, a currency sign, a percent sign, or brackets for a minus.
std::optional<double> cell_number(std::string_view cell, char decimal);

/// What a cell means with either decimal mark.
struct CellReadings {
  std::optional<double> point;
  std::optional<double> comma;

  [[nodiscard]] bool is_number() const { return point || comma; }
  /// As 1,234 is.
  [[nodiscard]] bool is_ambiguous() const { return point && comma && *point != *comma; }
};
CellReadings cell_readings(std::string_view cell);

}  // namespace shardfit::io
