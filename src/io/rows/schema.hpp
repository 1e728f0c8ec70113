#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "shardfit/schema.hpp"

namespace shardfit::io {

std::string to_json(const Schema& schema);
/// Throws an InputError that names `path` if the text is not a consistent schema.
Schema schema_from_json(const std::string& text, const std::string& path);

/// Whether a reader of format version 1 would misread rows of this schema.
bool needs_format_2(const Schema& schema);

/// The columns and image shape of an array whose first extent counts rows. Throws an InputError
/// that starts with `name` if it has too many columns.
Schema schema_of_array(const std::vector<std::int64_t>& shape, const std::string& name);

/// Throws an InputError if rows of `schema` cannot be what the model was fitted to: images of
/// another shape, or a table's features under other names.
void check_like_model(const Schema& schema, const Schema& model, const std::string& name);

}  // namespace shardfit::io
