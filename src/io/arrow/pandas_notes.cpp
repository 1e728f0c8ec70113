#include "io/arrow/pandas_notes.hpp"

#include <limits>
#include <nlohmann/json.hpp>

namespace shardfit::io {
namespace {

std::string noted_text(const nlohmann::json& column, const char* key) {
  return column.contains(key) && column[key].is_string() ? column[key].get<std::string>() : "";
}

std::int64_t noted_categories(const nlohmann::json& column) {
  const nlohmann::json details = column.value("metadata", nlohmann::json());
  const bool known =
      details.contains("num_categories") && details["num_categories"].is_number_integer();
  return known ? details["num_categories"].get<std::int64_t>()
               : std::numeric_limits<std::int64_t>::max();
}

}  // namespace

PandasNotes::PandasNotes(std::string_view json) {
  auto notes = nlohmann::json::parse(json, nullptr, false);
  if (!notes.is_object()) return;
  for (const auto& column : notes["columns"]) {
    // Older writers, and fastparquet, may leave the first out.
    const std::string name =
        noted_text(column, column.contains("field_name") ? "field_name" : "name");
    if (name.empty()) continue;
    const std::string type = noted_text(column, "pandas_type");
    const std::string storage = noted_text(column, "numpy_type");
    Note note{.position = std::ssize(columns),
              .is_text = type == "unicode" || type == "string" || type == "bytes" ||
                         storage.starts_with("str") || storage.starts_with("large_string")};
    if (type == "categorical") note.categories = noted_categories(column);
    columns.emplace(name, note);
  }
  for (const auto& level : notes["index_columns"]) {
    if (level.is_string()) index.push_back(level.get<std::string>());
  }
}

const PandasNotes::Note* PandasNotes::find(const std::string& name) const {
  const auto found = columns.find(name);
  return found == columns.end() ? nullptr : &found->second;
}

}  // namespace shardfit::io
