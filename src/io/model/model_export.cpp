#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "io/files/output_file.hpp"
#include "io/files/text.hpp"
#include "io/model/model_checks.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

using Json = nlohmann::ordered_json;

/// Writes `text` out once it is large.
void drain(std::string& text, OutputFile& output) {
  constexpr std::size_t kBlockBytes = 1 << 20;
  if (text.size() < kBlockBytes) return;
  output.write(text);
  text.clear();
}

void refuse_net(const Model& model) {
  if (!model.is_net()) return;
  throw refusal("the model is a net ({}), which only `to json` can hold", printable(model.kind));
}

/// The coefficient of one output for a column; the intercept follows the last column.
double coefficient_at(const Model& model, std::int64_t output, std::int64_t column) {
  return column == model.columns ? model.intercepts[output]
                                 : model.coefficients[output * model.columns + column];
}

Json table_columns(const TableSchema& table) {
  Json columns = Json::array();
  for (const TableColumn& column : table.features) {
    Json& entry = columns.emplace_back(Json{{"name", column.name}});
    if (!column.categories.empty()) {
      entry["categories"] = column.categories;
    } else if (table.fill_missing) {
      entry["mean"] = column.mean;
    }
  }
  return columns;
}

const char* liblinear_solver(const Model& model) {
  if (model.classes.empty()) return "L2R_L2LOSS_SVR";
  // Its one-against-the-rest types would give other probabilities than softmax.
  if (model.classes.size() > 2) return "MCSVM_CS";
  return model.loss == "logistic" || model.intercepts.size() == 2 ? "L2R_LR" : "L2R_L2LOSS_SVC";
}

/// LIBLINEAR's labels are ints. With two classes, the first is that of a positive score.
std::vector<std::int64_t> liblinear_labels(const ModelFile& contents, std::vector<Message>& notes) {
  const std::vector<double>& classes = contents.model.classes;
  const bool whole =
      contents.schema.class_names.empty() && std::ranges::all_of(classes, [](double label) {
        return label == std::floor(label) && std::abs(label) <= std::numeric_limits<int>::max();
      });
  std::vector<std::int64_t> labels;
  std::vector<std::string> meanings;
  for (const double label : classes) {
    labels.push_back(whole ? static_cast<std::int64_t>(label) : std::ssize(labels));
    meanings.push_back(
        fmt::format("{} for {}", labels.back(), in_quotes(contents.schema.class_label(label))));
  }
  if (!whole) {
    notes.emplace_back(fmt::format("LIBLINEAR's labels are whole numbers: it will give {}",
                                   fmt::join(meanings, ", ")));
  }
  if (labels.size() == 2) std::swap(labels[0], labels[1]);
  return labels;
}

void export_json(const ModelFile& contents, OutputFile& output) {
  const auto& [model, schema, options, summary] = contents;
  Json json{{"model", model.kind}, {"loss", model.loss}, {"columns", model.columns}};
  Json& classes = json["classes"] = Json::array();
  for (const double label : model.classes) {
    classes.push_back(schema.class_names.empty() ? Json(label) : Json(schema.class_label(label)));
  }
  if (schema.index_base >= 0) json["index_base"] = schema.index_base;
  if (!model.image_shape.empty()) json["image_shape"] = model.image_shape;
  if (!schema.table.features.empty()) {
    json["feature_names"] = schema.feature_names();
    json["table_columns"] = table_columns(schema.table);
  }
  if (model.is_net()) {
    json["parameters"] = model.coefficients;
  } else {
    json["intercept"] = model.intercepts;
    Json& rows = json["coef"] = Json::array();
    for (std::int64_t row = 0; row < std::ssize(model.intercepts); ++row) {
      const auto first = model.coefficients.begin() + row * model.columns;
      rows.push_back(std::vector(first, first + model.columns));
    }
  }
  for (const auto& [name, text] : {std::pair{"options", options}, {"summary", summary}}) {
    if (Json::accept(text)) json[name] = Json::parse(text);
  }
  output.write(json.dump(1, ' ', false, Json::error_handler_t::replace));
  output.write("\n");
}

void export_csv(const ModelFile& contents, OutputFile& output) {
  const Model& model = contents.model;
  refuse_net(model);
  const auto outputs = std::ssize(model.intercepts);
  std::string text = outputs == 1 ? "feature,coefficient" : "feature";
  for (std::int64_t k = 0; outputs > 1 && k < outputs; ++k) {
    text.append(",").append(
        csv_cell("coefficient_" + contents.schema.class_label(model.classes[k])));
  }
  text += '\n';
  const FeatureNamer name_of(contents.schema);
  for (std::int64_t column = 0; column <= model.columns; ++column) {
    text += column == model.columns ? "(intercept)" : csv_cell(name_of(column));
    for (std::int64_t k = 0; k < outputs; ++k) {
      text += fmt::format(",{}", coefficient_at(model, k, column));
    }
    text += '\n';
    drain(text, output);
  }
  output.write(text);
}

std::vector<Message> export_liblinear(const ModelFile& contents, OutputFile& output) {
  const Model& model = contents.model;
  refuse_net(model);
  if (model.loss == "poisson") {
    throw refusal("LIBLINEAR has no Poisson model: use `to json` or `to csv`");
  }
  std::vector<Message> notes;
  if (contents.schema.index_base == 0) {
    notes.emplace_back("LIBLINEAR counts indices from 1: add 1 to those of this model's data");
  }
  std::string text = fmt::format("solver_type {}\nnr_class {}\n", liblinear_solver(model),
                                 std::max<std::size_t>(model.classes.size(), 2));
  if (!model.classes.empty()) {
    text += fmt::format("label {}\n", fmt::join(liblinear_labels(contents, notes), " "));
  }
  text += fmt::format("nr_feature {}\nbias 1\nw\n", model.columns);

  const auto outputs = std::ssize(model.intercepts);
  for (std::int64_t column = 0; column <= model.columns; ++column) {
    if (outputs == 2) {
      text +=
          fmt::format("{} ", coefficient_at(model, 1, column) - coefficient_at(model, 0, column));
    }
    for (std::int64_t k = 0; outputs != 2 && k < outputs; ++k) {
      text += fmt::format("{} ", coefficient_at(model, k, column));
    }
    text += '\n';
    drain(text, output);
  }
  output.write(text);
  return notes;
}

}  // namespace
}  // namespace shardfit::io

std::vector<shardfit::Message> shardfit::export_model(const std::string& path,
                                                      const ModelFile& contents,
                                                      const std::string& format) {
  demand(format == "json" || format == "csv" || format == "liblinear",
         "`to` takes json, csv or liblinear, not '{}'", format);
  io::check_model(path, contents);
  io::OutputFile output(path);
  std::vector<Message> notes;
  if (format == "json") io::export_json(contents, output);
  if (format == "csv") io::export_csv(contents, output);
  if (format == "liblinear") notes = io::export_liblinear(contents, output);
  output.commit();
  return notes;
}
