#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/table/census.hpp"

/// What can be read as data but seldom is. It gets a warning, and changes no result.
namespace shardfit::io {

/// A date or a time of day in a usual format, such as 2024-03-01, 1.3.24, Mar 1, 2024 or 14:30.
bool is_date(const std::string& text);

/// Of a row that sums the others up, known by its label or, at the end, by its numbers. Collective.
void warn_of_totals(Reading& reading, ColumnSource& source, const TablePlan& plan,
                    const std::vector<Tally>& tallies, const std::vector<Census>& censuses,
                    std::int64_t own_rows);

/// Of features that only number the rows, known by their names or their means.
void warn_of_row_numbers(Reading& reading, const TablePlan& plan, std::int64_t total_rows);

}  // namespace shardfit::io
