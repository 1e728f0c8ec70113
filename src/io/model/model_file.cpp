#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "io/hdf5/hdf5.hpp"
#include "io/model/model_checks.hpp"
#include "io/rows/schema.hpp"
#include "messages/message.hpp"

namespace shardfit {

using io::Hdf5File;

namespace {

/// 1 unless a reader of that version would misread the model.
std::int64_t model_version(const Model& model, const Schema& schema) {
  constexpr std::array kFirstLosses{"squared",       "huber",       "poisson", "logistic",
                                    "squared-hinge", "huber-hinge", "softmax", "sigmoid"};
  const bool new_loss = std::ranges::find(kFirstLosses, model.loss) == kFirstLosses.end();
  return new_loss || model.uses_offsets || io::needs_format_2(schema) ? 2 : 1;
}

void write_by_output(Hdf5File& file, const std::string& name, const Model& model,
                     const std::vector<double>& values) {
  file.create_array<double>(name, {std::ssize(model.intercepts), model.columns});
  file.write<double>(name, 0, values);
}

/// The parts that a model may lack.
void write_extras(Hdf5File& file, const Model& model) {
  if (model.loss_parameter) file.set_attribute("loss_parameter", *model.loss_parameter);
  if (model.uses_offsets) file.set_attribute("uses_offsets", std::int64_t{1});
  if (!model.column_deviations.empty()) {
    file.write_array<double>("column_deviations", model.column_deviations);
  }
  if (model.standard_error_kind.empty()) return;
  file.set_attribute("standard_errors", model.standard_error_kind);
  file.set_attribute("degrees_of_freedom", model.degrees_of_freedom);
  write_by_output(file, "standard_errors", model, model.standard_errors);
  file.write_array<double>("intercept_standard_errors", model.intercept_standard_errors);
}

void read_extras(const Hdf5File& file, Model& model) {
  if (file.has_attribute("loss_parameter")) {
    model.loss_parameter = file.number_attribute("loss_parameter");
  }
  model.uses_offsets =
      file.has_attribute("uses_offsets") && file.integer_attribute("uses_offsets") != 0;
  if (file.has("column_deviations")) {
    model.column_deviations = file.read_array<double>("column_deviations");
  }
  if (!file.has_attribute("standard_errors")) return;
  model.standard_error_kind = file.text_attribute("standard_errors");
  model.degrees_of_freedom = file.integer_attribute("degrees_of_freedom");
  model.standard_errors = file.read_array<double>("standard_errors");
  model.intercept_standard_errors = file.read_array<double>("intercept_standard_errors");
}

}  // namespace

void io::check_model(const std::string& path, const ModelFile& contents) {
  const Model& model = contents.model;
  const auto finite = [](const std::vector<double>& values) {
    return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
  };
  demand(finite(model.coefficients) && finite(model.intercepts) && finite(model.classes) &&
             finite(model.column_deviations) && finite(model.standard_errors) &&
             finite(model.intercept_standard_errors),
         "{}: the model holds a value that is not finite", path);
  demand(contents.schema.columns == 0 || contents.schema.columns == model.columns,
         "{}: 'columns' and 'schema' disagree", path);
  demand(std::ranges::adjacent_find(model.classes, std::greater_equal()) == model.classes.end(),
         "{}: /classes is not sorted", path);
  demand(model.column_deviations.empty() || std::ssize(model.column_deviations) == model.columns,
         "{}: the size of /column_deviations is not the number of columns", path);
  demand(model.standard_error_kind.empty() ||
             (model.standard_errors.size() == model.coefficients.size() &&
              model.intercept_standard_errors.size() == model.intercepts.size()),
         "{}: the sizes of /coef and /intercept are not those of their standard errors", path);
  if (model.is_net()) return;
  const bool row_a_class = model.kind == "lda" || model.loss == "softmax";
  const std::int64_t outputs = row_a_class ? std::ssize(model.classes) : 1;
  const bool classes_fit =
      row_a_class ? outputs >= 2 : model.classes.empty() || model.classes.size() == 2;
  demand(classes_fit && std::ssize(model.intercepts) == outputs &&
             std::ssize(model.coefficients) == outputs * model.columns,
         "{}: the sizes of /coef, /intercept and /classes do not agree", path);
}

void save_model(const std::string& path, const ModelFile& contents) {
  const Model& model = contents.model;
  io::check_model(path, contents);
  Schema schema = contents.schema;
  schema.columns = model.columns;

  Hdf5File file = Hdf5File::create(path, "model", model_version(model, schema));
  file.set_attribute("model", model.kind);
  file.set_attribute("loss", model.loss);
  file.set_attribute("columns", model.columns);
  file.set_attribute("schema", io::to_json(schema));
  file.set_attribute("options", contents.options_json);
  file.set_attribute("summary", contents.summary_json);
  if (!model.image_shape.empty()) file.set_attribute("image_shape", model.image_shape);

  if (model.is_net()) {
    file.write_array<double>("coef", model.coefficients);
  } else {
    write_by_output(file, "coef", model, model.coefficients);
  }
  write_extras(file, model);
  file.write_array<double>("intercept", model.intercepts);
  if (schema.class_names.empty()) {
    file.write_array<double>("classes", model.classes);
  } else {
    std::vector<std::string> labels;
    labels.reserve(model.classes.size());
    for (const double target : model.classes) labels.push_back(schema.class_label(target));
    file.write_texts("classes", labels);
  }
  if (io::has_named_features(schema)) file.write_texts("feature_names", schema.feature_names());
  file.commit();
}

ModelFile load_model(const std::string& path) {
  const Hdf5File file = Hdf5File::open(path);
  if (!file.has("coef")) file.refuse("not a model: it has no /coef");
  ModelFile contents;
  contents.schema = io::schema_from_json(file.text_attribute("schema"), path);
  contents.options_json = file.text_attribute("options");
  contents.summary_json = file.text_attribute("summary");

  Model& model = contents.model;
  model.kind = file.text_attribute("model");
  model.loss = file.text_attribute("loss");
  model.columns = file.integer_attribute("columns");
  if (file.has_attribute("image_shape")) model.image_shape = file.integers_attribute("image_shape");
  model.coefficients = file.read_array<double>("coef");
  model.intercepts = file.read_array<double>("intercept");
  read_extras(file, model);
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
  if (model.columns != contents.schema.columns) file.refuse("'columns' and 'schema' disagree");
  if (!model.is_net() &&
      file.shape("coef") != std::vector{std::ssize(model.intercepts), model.columns}) {
    file.refuse("the sizes of /coef, /intercept and /classes do not agree");
  }
  io::check_model(path, contents);
  return contents;
}

}  // namespace shardfit
