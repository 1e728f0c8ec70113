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

double error_at(const Model& model, std::int64_t output, std::int64_t column) {
  return column == model.columns ? model.intercept_standard_errors[output]
                                 : model.standard_errors[output * model.columns + column];
}

Json by_output(const Model& model, const std::vector<double>& values) {
  Json rows = Json::array();
  for (std::int64_t row = 0; row < std::ssize(model.intercepts); ++row) {
    const auto first = values.begin() + row * model.columns;
    rows.push_back(std::vector(first, first + model.columns));
  }
  return rows;
}

/// For a format that has no place for offsets.
std::vector<Message> offset_notes(const ModelFile& contents) {
  if (!contents.model.uses_offsets) return {};
  const TableSchema& table = contents.schema.table;
  std::string term = "each row's offset";
  if (table.offset >= 0) term = in_quotes(table.names[table.offset]);
  if (table.exposure >= 0) term = "the logarithm of " + in_quotes(table.names[table.exposure]);
  return {fmt::format("the model was fitted with offsets: add {} to the score", term)};
}

Json table_columns(const TableSchema& table) {
  Json columns = Json::array();
  for (const TableColumn& column : table.features) {
    Json& entry = columns.emplace_back(Json{{"name", column.name}});
    if (column.marks_missing || (column.hashed && table.missing_category))
      entry["marks_missing"] = true;
    if (column.hashed) {
      entry["hash_bits"] = table.hash_bits;
    } else if (column.is_text()) {
      entry["categories"] = column.categories;
      if (column.base_level >= 0) entry["base_level"] = column.categories[column.base_level];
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
  if (model.loss_parameter) json["loss_parameter"] = *model.loss_parameter;
  if (model.uses_offsets) json["uses_offsets"] = true;
  for (const auto& [name, position] :
       {std::pair{"offset", schema.table.offset}, {"exposure", schema.table.exposure}}) {
    if (position >= 0) json[name] = schema.table.names[position];
  }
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
    json["coef"] = by_output(model, model.coefficients);
  }
  if (!model.standard_error_kind.empty()) {
    json["intercept_standard_errors"] = model.intercept_standard_errors;
    json["standard_errors"] = by_output(model, model.standard_errors);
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
  const bool has_errors = !model.standard_error_kind.empty();
  std::string text = "feature";
  const auto add_names = [&](const std::string& name) {
    for (std::int64_t k = 0; k < outputs; ++k) {
      text.append(",").append(csv_cell(
          outputs == 1 ? name : name + "_" + contents.schema.class_label(model.classes[k])));
    }
  };
  add_names("coefficient");
  if (has_errors) add_names("standard_error");
  text += '\n';
  const FeatureNamer name_of(contents.schema);
  for (std::int64_t column = 0; column <= model.columns; ++column) {
    text += column == model.columns ? "(intercept)" : csv_cell(name_of(column));
    for (std::int64_t k = 0; k < outputs; ++k) {
      text += fmt::format(",{}", coefficient_at(model, k, column));
    }
    for (std::int64_t k = 0; has_errors && k < outputs; ++k) {
      text += fmt::format(",{}", error_at(model, k, column));
    }
    text += '\n';
    drain(text, output);
  }
  output.write(text);
}

std::vector<Message> export_liblinear(const ModelFile& contents, OutputFile& output) {
  const Model& model = contents.model;
  refuse_net(model);
  const bool predicts_score = !model.classes.empty() || model.loss == "squared" ||
                              model.loss == "huber" || model.loss == "quantile";
  demand(predicts_score, "LIBLINEAR has no {} model: use `to json` or `to csv`",
         model.loss == "poisson" ? "Poisson" : printable(model.loss));
  demand(!model.uses_offsets, "LIBLINEAR has no offsets: use `to json` or `to csv`");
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
  if (format == "csv") {
    io::export_csv(contents, output);
    notes = io::offset_notes(contents);
  }
  if (format == "liblinear") notes = io::export_liblinear(contents, output);
  output.commit();
  return notes;
}
