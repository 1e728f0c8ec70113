#include "io/rows/schema.hpp"

#include <fmt/format.h>

#include "io/files/limits.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {

Schema schema_of_array(const std::vector<std::int64_t>& shape, const std::string& name) {
  double columns = 1;
  for (std::size_t axis = 1; axis < shape.size(); ++axis) {
    columns *= static_cast<double>(shape[axis]);
  }
  if (columns > kMostColumns) {
    throw InputError(fmt::format("{}: the shape {} is above the limit of {} columns", name,
                                 fmt::join(shape, " x "), kMostColumns));
  }
  if (columns == 0) {
    throw InputError(fmt::format("{}: the shape {} has no columns", name, fmt::join(shape, " x ")));
  }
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
    throw InputError(fmt::format("{}: the images are {}, but the model's were {}", name,
                                 fmt::join(schema.image_shape, " x "),
                                 fmt::join(model.image_shape, " x ")));
  }
  if ((!schema.image_shape.empty() || !model.image_shape.empty()) && schema.index_base < 0 &&
      schema.columns != model.columns) {
    throw InputError(fmt::format("{}: a row has {} values, but the model takes {}", name,
                                 schema.columns, model.columns));
  }
  if (!schema.table.features.empty() && !model.table.features.empty() &&
      schema.feature_names() != model.feature_names()) {
    throw InputError(name +
                     ": was converted from a table with other columns or categories than the "
                     "model's: give the table itself, which is matched by name");
  }
}

}  // namespace shardfit::io
