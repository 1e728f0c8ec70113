#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "shardfit/schema.hpp"

namespace shardfit::io {

/// The names of the features before the hashed ones.
std::vector<std::string> own_feature_names(const TableSchema& table);
inline std::int64_t hashed_features(const TableSchema& table) {
  return table.hash_bits > 0 ? std::int64_t{1} << table.hash_bits : 0;
}
/// Whether a file lists its features' names. Those of hashed ones would only take room.
inline bool has_named_features(const Schema& schema) {
  return !schema.table.features.empty() && schema.table.hash_bits == 0;
}
/// Whether two tables' rows have the same features.
bool have_same_features(const TableSchema& one, const TableSchema& other);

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
