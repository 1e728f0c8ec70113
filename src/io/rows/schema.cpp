#include "io/rows/schema.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "io/files/limits.hpp"
#include "messages/message.hpp"

namespace shardfit {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(TableColumn, name, position, categories, mean,
                                                base_level, marks_missing, hashed)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(TableSchema, features, names, header, target,
                                                weight, fill_missing, offset, exposure, fold,
                                                hash_bits, missing_category)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Schema, columns, index_base, class_names,
                                                image_shape, table)

std::string Schema::class_label(double target) const {
  if (target >= 0 && target < static_cast<double>(class_names.size())) {
    return class_names[static_cast<std::size_t>(target)];
  }
  return fmt::format("{}", target);
}

}  // namespace shardfit

namespace shardfit::io {

namespace {

bool is_consistent(const TableSchema& table, std::int64_t columns) {
  const auto width = std::ssize(table.names);
  for (const std::int64_t position :
       {table.target, table.weight, table.offset, table.exposure, table.fold}) {
    if (position < -1 || position >= width) return false;
  }
  if (table.hash_bits < 0 || table.hash_bits > kMostHashBits ||
      (table.hash_bits > 0) != std::ranges::any_of(table.features, &TableColumn::hashed)) {
    return false;
  }
  std::int64_t features = hashed_features(table);
  for (const TableColumn& column : table.features) {
    if (column.position < 0 || column.position >= width || column.base_level < -1 ||
        column.base_level >= std::ssize(column.categories) ||
        (column.hashed && column.feature_count() > 0)) {
      return false;
    }
    features += column.feature_count();
  }
  return table.features.empty() || features == columns;
}

bool is_consistent(const Schema& schema) {
  double pixels = 1;
  for (const std::int64_t extent : schema.image_shape) {
    pixels *= static_cast<double>(std::max<std::int64_t>(extent, 0));
  }
  return schema.columns >= 0 && schema.columns <= kMostColumns && schema.index_base >= -1 &&
         schema.index_base <= 1 && is_consistent(schema.table, schema.columns) &&
         (schema.image_shape.empty() ||
          (schema.image_shape.size() == 3 && pixels == static_cast<double>(schema.columns)));
}

}  // namespace

bool have_same_features(const TableSchema& one, const TableSchema& other) {
  const auto hashed_names = [](const TableSchema& table) {
    std::set<std::string> names;
    for (const TableColumn& column : table.features) {
      if (column.hashed) names.insert(column.name);
    }
    return names;
  };
  return own_feature_names(one) == own_feature_names(other) && one.hash_bits == other.hash_bits &&
         hashed_names(one) == hashed_names(other) &&
         (one.hash_bits == 0 || one.missing_category == other.missing_category);
}

std::string to_json(const Schema& schema) {
  return nlohmann::json(schema).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

Schema schema_from_json(const std::string& text, const std::string& path) {
  try {
    auto schema = nlohmann::json::parse(text).get<Schema>();
    if (is_consistent(schema)) return schema;
  } catch (const nlohmann::json::exception& error) {
    throw refusal("{}: the attribute 'schema' is damaged: {}", path, error.what());
  }
  throw InputError(path + ": the attribute 'schema' contradicts itself");
}

bool needs_format_2(const Schema& schema) {
  const TableSchema& table = schema.table;
  const auto is_new = [](const TableColumn& column) {
    return column.base_level >= 0 || column.marks_missing || column.hashed;
  };
  return table.offset >= 0 || table.exposure >= 0 || table.missing_category ||
         std::ranges::any_of(table.features, is_new);
}

Schema schema_of_array(const std::vector<std::int64_t>& shape, const std::string& name) {
  double columns = 1;
  for (std::size_t axis = 1; axis < shape.size(); ++axis) {
    columns *= static_cast<double>(shape[axis]);
  }
  if (columns > kMostColumns) {
    throw refusal("{}: the shape {} is above the limit of {} columns", name,
                  fmt::join(shape, " x "), kMostColumns);
  }
  if (columns == 0) throw refusal("{}: the shape {} has no columns", name, fmt::join(shape, " x "));
  Schema schema{.columns = static_cast<std::int64_t>(columns)};
  if (shape.size() == 3 || (shape.size() == 4 && shape[3] == 1)) {
    schema.image_shape = {1, shape[1], shape[2]};
  } else if (shape.size() == 4) {
    schema.image_shape = {shape[1], shape[2], shape[3]};
  }
  return schema;
}

void check_like_model(const Schema& schema, const Schema& model, const std::string& name) {
  if (!schema.image_shape.empty() && !model.image_shape.empty() &&
      schema.image_shape != model.image_shape) {
    throw refusal("{}: the images are {}, but the model's were {}", name,
                  fmt::join(schema.image_shape, " x "), fmt::join(model.image_shape, " x "));
  }
  if ((!schema.image_shape.empty() || !model.image_shape.empty()) && schema.index_base < 0 &&
      schema.columns != model.columns) {
    throw refusal("{}: a row has {} values, but the model takes {}", name, schema.columns,
                  model.columns);
  }
  if (!schema.table.features.empty() && !model.table.features.empty() &&
      std::min(schema.table.target, model.table.target) >= 0 &&
      !(schema.table.header && model.table.header) &&
      !have_same_features(schema.table, model.table)) {
    throw InputError(name +
                     ": was converted from a table with other columns or categories than the "
                     "model's: give the table itself, which is matched by name");
  }
}

}  // namespace shardfit::io
