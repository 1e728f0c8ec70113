// A model: its fields, its file, and its predictions.
#include <algorithm>
#include <cmath>

#include "python/bindings.hpp"
#include "python/caller.hpp"
#include "python/request.hpp"
#include "python/source.hpp"
#include "shardfit/front_end.hpp"
#include "shardfit/metrics.hpp"
#include "shardfit/model_file.hpp"

namespace shardfit::python {
namespace {

struct Predicted {
  Predictions predictions{};
  std::vector<double> weights{};  ///< 0 for a row that `missing` dropped.
  Metrics metrics{};
  std::vector<Message> warnings{};
};

Predictions predict_in_place(const Model& model, const Data& data) {
  Predictions predictions = predict(model, data.rows, data.offsets);
  const std::vector<double>& scores = predictions.scores;
  const auto bad = std::ranges::find_if(scores, [](double score) { return !std::isfinite(score); });
  if (bad == scores.end()) return predictions;
  const std::int64_t row = (bad - scores.begin()) / (std::ssize(scores) / data.rows.count);
  throw InputError("X[" + std::to_string(row) + "] holds NaN, infinity, or values too large");
}

Predicted predict_rows(const Session& session, const ModelFile& contents, const Source& source,
                       ReadOptions reading, bool scored, std::span<const double> given_targets) {
  const Model& model = contents.model;
  Predicted result;
  const auto measure = [&](std::span<const double> targets) {
    if (!given_targets.empty()) targets = given_targets;
    if (const std::size_t rows = result.predictions.values.size();
        !given_targets.empty() && targets.size() != rows) {
      throw InputError("`y` must hold one value for each of the " + std::to_string(rows) + " rows");
    }
    if (scored && !targets.empty())
      result.metrics = score(session, model, result.predictions, targets);
  };
  if (const std::optional<Data>& data = source.in_place()) {
    result.predictions = predict_in_place(model, *data);
    measure({});
    return result;
  }
  reading.numeric_targets = model.classes.empty();
  const DataSet data = source.open(session, reading, contents.schema, false);
  result.predictions = predict(session, model, data);
  result.weights.assign(data.weights().begin(), data.weights().end());
  result.warnings = data.warnings();
  measure(data.targets());
  return result;
}

nb::dict apply_model(const ModelFile& contents, const Request& request, const Source& source,
                     bool scored, const Source::PerRow& targets) {
  StopFlag unused;
  Predicted result = source.watch([&] {
    return Caller(nb::none(), nb::none(), unused).run([&](const Session& session) {
      return predict_rows(session, contents, source, request.reading, scored, span_of(targets));
    });
  });
  nb::dict metrics;
  for (const auto& [name, value] : result.metrics.values) metrics[name.c_str()] = value;
  nb::dict fields;
  fields["values"] = to_numpy(std::move(result.predictions.values));
  fields["scores"] = to_numpy(std::move(result.predictions.scores));
  fields["probabilities"] = to_numpy(std::move(result.predictions.probabilities));
  fields["weights"] = to_numpy(std::move(result.weights));
  fields["metrics"] = metrics;
  fields["warnings"] = to_python(spelt(result.warnings));
  return fields;
}

/// Reading gives a read-only view that keeps the model alive.
void bind_array(nb::class_<ModelFile>& type, const char* name, std::vector<double> Model::*field) {
  type.def_prop_ro(name, [field](const ModelFile& own) {
    static constexpr double kNothing = 0;
    const std::vector<double>& values = own.model.*field;
    return nb::ndarray<nb::numpy, const double, nb::ndim<1>>(
        values.empty() ? &kNothing : values.data(), {values.size()});
  });
}

ModelFile with_parameters(ModelFile contents, const Borrowed<double>& coefficients,
                          const Borrowed<double>& intercepts) {
  Model& model = contents.model;
  model.coefficients.assign(coefficients.data(), coefficients.data() + coefficients.size());
  model.intercepts.assign(intercepts.data(), intercepts.data() + intercepts.size());
  return contents;
}

/// Whether a matrix of numbers is not yet the model's features.
bool encodes_columns(const ModelFile& contents) {
  const TableSchema& table = contents.schema.table;
  return table.fill_missing || std::ranges::any_of(table.features, &TableColumn::is_text);
}

void bind_model_fields(nb::class_<ModelFile>& type) {
  using Own = const ModelFile&;
  bind_array(type, "coefficients", &Model::coefficients);
  bind_array(type, "intercepts", &Model::intercepts);
  bind_array(type, "classes", &Model::classes);
  bind_array(type, "standard_errors", &Model::standard_errors);
  bind_array(type, "intercept_standard_errors", &Model::intercept_standard_errors);
  type.def_rw("options_json", &ModelFile::options_json)
      .def_rw("summary_json", &ModelFile::summary_json)
      .def_prop_ro("kind", [](Own own) { return own.model.kind; })
      .def_prop_ro("loss", [](Own own) { return own.model.loss; })
      .def_prop_ro("columns", [](Own own) { return own.model.columns; })
      .def_prop_ro("is_net", [](Own own) { return own.model.is_net(); })
      .def_prop_ro("uses_offsets", [](Own own) { return own.model.uses_offsets; })
      .def_prop_ro(
          "has_probabilities",
          [](Own own) { return describe_loss({.loss = own.model.loss}).has_probabilities; })
      .def_prop_ro("is_of_table", [](Own own) { return !own.schema.table.features.empty(); })
      .def_prop_ro("column_names", [](Own own) { return to_python(own.schema.table.names); })
      .def_prop_ro("encodes_columns", encodes_columns)
      .def_prop_ro("feature_names", [](Own own) { return to_python(own.schema.feature_names()); })
      .def_prop_rw(
          "class_names", [](Own own) { return to_python(own.schema.class_names); },
          [](ModelFile& own, std::vector<std::string> names) {
            own.schema.class_names = std::move(names);
          });
}

}  // namespace

void bind_models(nb::module_& module) {
  nb::class_<ModelFile> type(module, "ModelFile");
  bind_model_fields(type);
  type.def(nb::init<const ModelFile&>())
      .def("with_parameters", with_parameters)
      .def("apply", apply_model, nb::arg("request"), nb::arg("source"), nb::arg("scored"),
           nb::arg("targets").none())
      .def("p_value", [](const ModelFile& own, double ratio) { return p_value(own.model, ratio); })
      .def("save", [](const ModelFile& own, nb::handle path) { save_model(file_name(path), own); })
      .def("export",
           [](const ModelFile& own, nb::handle path, const std::string& format) {
             return to_python(spelt(export_model(file_name(path), own, format)));
           })
      .def_static("load", [](nb::handle path) { return load_model(file_name(path)); })
      .def_static("blank", [](std::int64_t columns, std::vector<double> classes) {
        return ModelFile{.model = {.columns = columns, .classes = std::move(classes)}};
      });
}

}  // namespace shardfit::python
