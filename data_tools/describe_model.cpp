#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <vector>

#include "descriptions.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

std::string summary_facts(const std::string& summary_json) {
  const auto summary = nlohmann::json::parse(summary_json, nullptr, false);
  std::string text;
  for (const char* name : {"status", "solver", "l2", "l1", "objective", "gap", "passes", "rows",
                           "deviance", "null_deviance", "dispersion"}) {
    if (!summary.contains(name) || !summary[name].is_primitive()) continue;
    const nlohmann::json& value = summary[name];
    text += fact(name, printable(value.is_string() ? value.get<std::string>() : value.dump()));
  }
  return text;
}

std::string largest_coefficients(const ModelFile& contents, std::int64_t top) {
  const Model& model = contents.model;
  std::vector<std::int64_t> order;
  for (std::int64_t at = 0; at < std::ssize(model.coefficients); ++at) {
    if (model.coefficients[at] != 0) order.push_back(at);
  }
  std::string text =
      fact("nonzeros", fmt::format("{} of {}", order.size(), model.coefficients.size()));
  top = std::min(top, std::ssize(order));
  if (top == 0) return text;
  const bool scaled = !model.column_deviations.empty();
  const auto effect = [&](std::int64_t at) {
    return model.coefficients[at] * (scaled ? model.column_deviations[at % model.columns] : 1);
  };
  std::ranges::partial_sort(order, order.begin() + top, {},
                            [&](std::int64_t at) { return std::pair(-std::abs(effect(at)), at); });
  order.resize(top);

  const FeatureNamer name_of(contents.schema);
  text += scaled ? fmt::format(
                       "\nLargest effects, as a coefficient times its column's standard "
                       "deviation:\n{:>14}{:>14}\n",
                       "effect", "coefficient")
                 : "\nLargest coefficients, on the scale of each column:\n";
  for (const std::int64_t at : order) {
    if (scaled) text += fmt::format("{:>14.6g}", effect(at));
    text += fmt::format("{:>14.6g}  {}{}", model.coefficients[at],
                        contents.schema.table.features.empty() ? "feature " : "",
                        printable(name_of(at % model.columns)));
    if (model.intercepts.size() > 1) {
      const std::string label = contents.schema.class_label(model.classes[at / model.columns]);
      text += fmt::format("  (class {})", printable(label));
    }
    text += '\n';
  }
  return text;
}

/// The table of R's summary.glm, with every coefficient.
std::string coefficient_table(const ModelFile& contents) {
  const Model& model = contents.model;
  const FeatureNamer name_of(contents.schema);
  std::vector<std::string> names{"(intercept)"};
  std::size_t width = 0;
  for (std::int64_t j = 0; j < model.columns; ++j) {
    names.push_back((contents.schema.table.features.empty() ? "feature " : "") +
                    printable(name_of(j)));
  }
  for (const std::string& name : names) width = std::max(width, name.size());

  const char* statistic = model.degrees_of_freedom > 0 ? "t" : "z";
  std::string text = fact("standard errors", printable(model.standard_error_kind));
  if (model.degrees_of_freedom > 0)
    text += fact("residual df", std::to_string(model.degrees_of_freedom));
  for (std::size_t k = 0; k < model.intercepts.size(); ++k) {
    if (model.intercepts.size() > 1) {
      text += fmt::format("\nClass {}:", printable(contents.schema.class_label(model.classes[k])));
    }
    text += fmt::format("\n{:<{}} {:>14} {:>13} {:>9} {:>10}\n", "", width, "estimate",
                        "std. error", statistic, "p");
    const auto add_row = [&](const std::string& name, double estimate, double error) {
      const double p = p_value(model, estimate / error);
      text +=
          fmt::format("{:<{}} {:>14.7g} {:>13.7g} {:>9.3f} {:>10}\n", name, width, estimate, error,
                      estimate / error, p < 1e-300 ? "<1e-300" : fmt::format("{:.4g}", p));
    };
    if (model.intercepts[k] != 0 || model.intercept_standard_errors[k] != 0) {
      add_row(names[0], model.intercepts[k], model.intercept_standard_errors[k]);
    }
    for (std::int64_t j = 0; j < model.columns; ++j) {
      const std::size_t at = k * model.columns + j;
      add_row(names[j + 1], model.coefficients[at], model.standard_errors[at]);
    }
  }
  return text;
}

}  // namespace

std::string fact(std::string_view name, std::string_view value) {
  return fmt::format("{:<15} {}\n", name, value);
}

std::string describe_model(const ModelFile& contents, std::int64_t top) {
  constexpr std::size_t kMostClassesShown = 20;
  const Model& model = contents.model;
  std::string text = fact("kind", "model") + fact("model", printable(model.kind)) +
                     fact("loss", printable(model.loss)) +
                     fact("columns", std::to_string(model.columns));
  if (const TableSchema& table = contents.schema.table; table.target >= 0) {
    text += fact("target", printable(table.names[table.target]));
  }
  if (model.loss_parameter) text += fact("loss parameter", fmt::to_string(*model.loss_parameter));
  if (model.uses_offsets) {
    const TableSchema& table = contents.schema.table;
    const std::int64_t position = std::max(table.offset, table.exposure);
    text += fact(table.exposure >= 0 ? "exposure" : "offset",
                 position < 0 ? "yes" : printable(table.names[position]));
  }
  std::vector<std::string> labels;
  for (std::size_t k = 0; k < std::min(model.classes.size(), kMostClassesShown); ++k) {
    labels.push_back(printable(contents.schema.class_label(model.classes[k])));
  }
  if (labels.size() < model.classes.size()) labels.emplace_back("...");
  if (!labels.empty()) {
    text += fact("classes", fmt::format("{}: {}", model.classes.size(), fmt::join(labels, ", ")));
  }
  text += summary_facts(contents.summary_json);
  if (model.is_net()) {
    return text + fact("parameters", std::to_string(model.coefficients.size()));
  }
  if (!model.standard_error_kind.empty()) return text + coefficient_table(contents);
  if (model.intercepts.size() == 1) {
    text += fact("intercept", fmt::format("{:.6g}", model.intercepts[0]));
  }
  return text + largest_coefficients(contents, top);
}

}  // namespace shardfit::cli
