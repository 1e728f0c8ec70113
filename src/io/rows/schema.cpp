#include "io/rows/schema.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/files/limits.hpp"
#include "messages/message.hpp"

namespace shardfit {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(TableColumn, name, position, categories, mean)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(TableSchema, features, names, header, target,
                                                weight, fill_missing)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Schema, columns, index_base, class_names,
                                                image_shape, table)

std::vector<std::string> Schema::feature_names() const {
  std::vector<std::string> names;
  for (const TableColumn& column : table.features) {
    if (column.categories.empty()) names.push_back(column.name);
    for (const std::string& category : column.categories) {
      names.push_back(column.name + "=" + category);
    }
  }
  return names;
}

std::string Schema::class_label(double target) const {
  if (target >= 0 && target < static_cast<double>(class_names.size())) {
    return class_names[static_cast<std::size_t>(target)];
  }
  return fmt::format("{}", target);
}

}  // namespace shardfit

namespace shardfit::io {

namespace {

bool is_consistent(const Schema& schema) {
  const TableSchema& table = schema.table;
  const auto width = std::ssize(table.names);
  const auto is_position = [&](std::int64_t position) { return position >= 0 && position < width; };
  double pixels = 1;
  for (const std::int64_t extent : schema.image_shape) {
    pixels *= static_cast<double>(std::max<std::int64_t>(extent, 0));
  }
  return schema.columns >= 0 && schema.columns <= kMostColumns && schema.index_base >= -1 &&
         schema.index_base <= 1 && (table.target == -1 || is_position(table.target)) &&
         (table.weight == -1 || is_position(table.weight)) &&
         std::ranges::all_of(table.features, is_position, &TableColumn::position) &&
         (table.features.empty() || std::ssize(schema.feature_names()) == schema.columns) &&
         (schema.image_shape.empty() ||
          (schema.image_shape.size() == 3 && pixels == static_cast<double>(schema.columns)));
}

}  // namespace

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
      schema.feature_names() != model.feature_names()) {
    throw InputError(name +
                     ": was converted from a table with other columns or categories than the "
                     "model's: give the table itself, which is matched by name");
  }
}

}  // namespace shardfit::io
