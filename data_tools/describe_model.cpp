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
  for (const char* name : {"status", "solver", "l2", "l1", "objective", "gap", "passes", "rows"}) {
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
  std::ranges::partial_sort(order, order.begin() + top, {}, [&](std::int64_t at) {
    return std::pair(-std::abs(model.coefficients[at]), at);
  });
  order.resize(top);

  const FeatureNamer name_of(contents.schema);
  text += "\nLargest coefficients, on the scale of each column:\n";
  for (const std::int64_t at : order) {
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
  if (model.intercepts.size() == 1) {
    text += fact("intercept", fmt::format("{:.6g}", model.intercepts[0]));
  }
  return text + largest_coefficients(contents, top);
}

}  // namespace shardfit::cli
