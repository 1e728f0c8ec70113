#pragma once

#include <cstdint>

#include "io/table/plan.hpp"
#include "io/table/rows.hpp"

namespace shardfit::io {

/// Reads the tables to settle what only all their rows can tell: which fields are numbers, with
/// which decimal mark and mean, and the categories of the others. Returns the number of rows on
/// this rank, those that will be dropped included. Collective.
std::int64_t survey_table(Reading& reading, TablePlan& plan, TableRows& rows);

/// Whether the field's cell counts as missing.
bool lacks_value(const Field& field, std::string_view cell);

/// Whether the current row is left out for what it lacks.
bool is_left_out(const Reading& reading, const TablePlan& plan, const TableRows& rows);

}  // namespace shardfit::io
