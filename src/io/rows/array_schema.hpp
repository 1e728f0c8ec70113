#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/rows/schema.hpp"

namespace shardfit::io {

/// The columns and image shape of an array whose first extent counts rows. Throws an InputError
/// that starts with `name` if it has too many columns.
Schema schema_of_array(const std::vector<std::int64_t>& shape, const std::string& name);

/// Throws an InputError if rows of `schema` cannot be what the model was fitted to: images of
/// another shape, or a table's features under other names.
void check_like_model(const Schema& schema, const Schema& model, const std::string& name);

}  // namespace shardfit::io
