#include "io/column_settings_file.hpp"

#include <array>
#include <cmath>

#include "io/csv/dialect.hpp"
#include "io/csv/records.hpp"
#include "io/table/cells.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

struct SettingColumn {
  const char* name;
  std::vector<double> Problem::*values;  ///< Null for the column that names the data's columns.
  std::int64_t position = -1;
};
using SettingColumns = std::array<SettingColumn, 4>;

SettingColumns find_setting_columns(const InputFile& file, const Dialect& dialect) {
  SettingColumns columns{{{"column", nullptr},
                          {"factor", &Problem::factors},
                          {"lower", &Problem::lower},
                          {"upper", &Problem::upper}}};
  for (std::int64_t at = 0; at < std::ssize(dialect.header); ++at) {
    const std::string name = loose_name(dialect.header[at]);
    if (name.empty() && at == 0) continue;  // Row names, as R and pandas write them.
    auto* const found = std::ranges::find(columns, name, &SettingColumn::name);
    demand(found != columns.end() && found->position < 0,
           "{}: the header of `column-settings` takes column, factor, lower and upper, each once, "
           "but has {}",
           file.name, in_quotes(dialect.header[at]));
    found->position = at;
  }
  demand(columns[0].position >= 0, "{}: the header of `column-settings` lacks 'column'", file.name);
  return columns;
}

std::optional<double> setting_number(std::string_view cell, char separator) {
  if (const std::string word = loose_name(cell.substr(cell.starts_with('+') ? 1 : 0));
      word == "inf" || word == "infinity") {
    return cell.starts_with('-') ? -HUGE_VAL : HUGE_VAL;
  }
  const CellReadings readings = cell_readings(cell);
  const bool decimal_comma = separator == ';' && cell.find(',') != std::string_view::npos;
  return readings.comma && (decimal_comma || !readings.point) ? readings.comma : readings.point;
}

}  // namespace

void read_column_settings(const InputFile& file, const Schema& schema, Problem& problem) {
  const Dialect dialect = find_dialect(file, {.header = true}, {});
  const SettingColumns columns = find_setting_columns(file, dialect);
  RecordReader records(file, {0, file.size}, dialect.marks, dialect.data_offset, true);
  for (std::string text; records.next(text); text.clear()) {
    const auto cell_at = [&](std::int64_t position) {
      const bool present = position >= 0 && position < std::ssize(records.cells());
      return present ? records.cells()[position] : std::string_view();
    };
    for (std::int64_t at = dialect.width; at < std::ssize(records.cells()); ++at) {
      if (!cell_at(at).empty()) records.place().refuse("the row has more cells than the header");
    }
    std::vector<std::int64_t> features;
    try {
      features = schema.features_of({std::string(cell_at(columns[0].position))}, "column-settings");
    } catch (const InputError& error) {
      records.place().refuse(error.message());
    }
    for (const SettingColumn& column : std::span(columns).subspan(1)) {
      const std::string_view cell = cell_at(column.position);
      if (is_missing_number(cell)) continue;
      const std::optional<double> value = setting_number(cell, dialect.marks.separator);
      const bool factor = column.values == &Problem::factors;
      if (!value || (factor && !(*value >= 0 && std::isfinite(*value)))) {
        records.place().refuse(fmt::format("'{}' takes a number{}, not {}", column.name,
                                           factor ? ", 0 or more" : "", in_quotes(cell)));
      }
      for (const std::int64_t feature : features) (problem.*column.values)[feature] = *value;
    }
  }
}

}  // namespace shardfit::io
