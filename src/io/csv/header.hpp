#pragma once

#include <span>

#include "io/csv/sample.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::io {

/// Whether a table's first row is names, judged by what is known and by the rows below it.
bool is_header(const SampleRow& first, std::span<const SampleRow> body, const ReadOptions& options,
               const TableSchema& known);

/// Whether a first row of numbers is so unlike the rows below it that it may be names, such as
/// years or wavelengths.
bool numbers_may_be_names(const SampleRow& first, std::span<const SampleRow> body);

}  // namespace shardfit::io
