#include "io/table/matrix_model.hpp"

#include <algorithm>

#include "io/rows/column_names.hpp"
#include "io/rows/feature_order.hpp"
#include "io/table/asked_columns.hpp"

namespace shardfit::io {
namespace {

/// Features such as wood=oak and wood=pine become the categories of a column wood, if the file has
/// that and not them.
std::vector<TableColumn> with_text_columns(const std::vector<TableColumn>& features,
                                           const NameFinder& in_file) {
  std::vector<TableColumn> columns;
  for (const TableColumn& feature : features) {
    const std::size_t sign = feature.name.find('=');
    const std::string name = feature.name.substr(0, sign);
    if (sign == std::string::npos || feature.is_text() || feature.marks_missing ||
        in_file(feature.name) >= 0 || in_file(name) < 0) {
      columns.push_back(feature);
      continue;
    }
    if (columns.empty() || columns.back().name != name || columns.back().categories.empty()) {
      columns.push_back({name, feature.position});
    }
    columns.back().categories.push_back(feature.name.substr(sign + 1));
  }
  return columns;
}

}  // namespace

TableSchema expected_table(Reading& reading, const Heading& heading) {
  TableSchema table = reading.model.value_or(Schema()).table;
  if (!table.header || table.features.empty()) return table;
  const bool of_matrix = table.target < 0;
  if (heading.header.empty()) return of_matrix ? TableSchema() : table;

  const std::vector<std::string> names = distinct_names(heading.header, heading.width());
  const NameFinder in_file(names);
  table.features = with_text_columns(table.features, in_file);
  if (!of_matrix) return table;
  std::vector<std::int64_t> found;
  for (const TableColumn& column : table.features) found.push_back(in_file(column.name));
  if (std::ranges::max(found) < 0) {
    reading.warnings.push_back(unrelated_names_warning(heading.file));
    return {};
  }
  // As when fitting, one more column at the end is the target.
  const std::int64_t last = heading.width() - 1;
  if (last == std::ssize(found) && std::ranges::count(found, last) == 0 &&
      !asked_columns(reading, {names[last]})[0]) {
    table.target = std::ssize(table.names);
    table.names.push_back(names[last]);
  }
  return table;
}

}  // namespace shardfit::io
