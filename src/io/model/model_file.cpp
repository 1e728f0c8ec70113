#include "io/model/model_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "io/hdf5/hdf5.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {
namespace {

bool is_finite_model(const Model& model) {
  const auto finite = [](const std::vector<double>& values) {
    return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
  };
  return finite(model.coefficients) && finite(model.intercepts) && finite(model.classes);
}

void check_model_shape(const Hdf5File& file, const ModelFile& contents) {
  const Model& model = contents.model;
  if (!is_finite_model(model)) file.refuse("the model holds a value that is not finite");
  if (model.columns != contents.schema.columns) file.refuse("'columns' and 'schema' disagree");
  if (std::ranges::adjacent_find(model.classes, std::greater_equal()) != model.classes.end()) {
    file.refuse("/classes is not sorted");
  }
  if (is_net(model)) return;
  const bool row_a_class = model.kind == "lda" || model.loss == "softmax";
  const std::int64_t outputs = row_a_class ? std::ssize(model.classes) : 1;
  const bool classes_fit =
      row_a_class ? outputs >= 2 : model.classes.empty() || model.classes.size() == 2;
  if (!classes_fit || std::ssize(model.intercepts) != outputs ||
      file.shape("coef") != std::vector{outputs, model.columns}) {
    file.refuse("the sizes of /coef, /intercept and /classes do not agree");
  }
}

}  // namespace

bool is_net(const Model& model) { return model.kind != "linear" && model.kind != "lda"; }

void write_model(const std::string& path, const ModelFile& contents) {
  const Model& model = contents.model;
  if (!is_finite_model(model)) throw RunError(path + ": not written: the model is not finite");
  Schema schema = contents.schema;
  schema.columns = model.columns;

  Hdf5File file = Hdf5File::create(path, "model");
  file.set_attribute("model", model.kind);
  file.set_attribute("loss", model.loss);
  file.set_attribute("columns", model.columns);
  file.set_attribute("schema", to_json(schema));
  file.set_attribute("options", contents.options_json);
  file.set_attribute("summary", contents.summary_json);
  if (!model.image_shape.empty()) file.set_attribute("image_shape", model.image_shape);

  if (is_net(model)) {
    file.write_array<double>("coef", model.coefficients);
  } else {
    file.create_array<double>("coef", {std::ssize(model.intercepts), model.columns});
    file.write<double>("coef", 0, model.coefficients);
  }
  file.write_array<double>("intercept", model.intercepts);
  if (schema.class_names.empty()) {
    file.write_array<double>("classes", model.classes);
  } else {
    std::vector<std::string> labels;
    labels.reserve(model.classes.size());
    for (const double target : model.classes) labels.push_back(schema.class_label(target));
    file.write_texts("classes", labels);
  }
  if (!schema.table.features.empty()) file.write_texts("feature_names", schema.feature_names());
  file.commit();
}

ModelFile read_model(const std::string& path) {
  const Hdf5File file = Hdf5File::open(path);
  if (!file.has("coef")) file.refuse("not a model: it has no /coef");
  ModelFile contents;
  contents.schema = schema_from_json(file.text_attribute("schema"), path);
  contents.options_json = file.text_attribute("options");
  contents.summary_json = file.text_attribute("summary");

  Model& model = contents.model;
  model.kind = file.text_attribute("model");
  model.loss = file.text_attribute("loss");
  model.columns = file.integer_attribute("columns");
  if (file.has_attribute("image_shape")) model.image_shape = file.integers_attribute("image_shape");
  model.coefficients = file.read_array<double>("coef");
  model.intercepts = file.read_array<double>("intercept");
  if (file.element("classes") == Hdf5File::Element::text) {
    const std::vector<std::string>& names = contents.schema.class_names;
    for (const std::string& label : file.read_texts("classes", {0, file.length("classes")})) {
      const auto found = std::ranges::lower_bound(names, label);
      if (found == names.end() || *found != label) file.refuse("/classes and 'schema' disagree");
      model.classes.push_back(static_cast<double>(found - names.begin()));
    }
  } else {
    model.classes = file.read_array<double>("classes");
  }
  check_model_shape(file, contents);
  return contents;
}

}  // namespace shardfit::io
