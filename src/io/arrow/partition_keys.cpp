#include "io/arrow/partition_keys.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <set>

#include "io/arrow/value_texts.hpp"
#include "io/files/text.hpp"
#include "io/table/asked_columns.hpp"
#include "io/table/cells.hpp"

namespace shardfit::io {
namespace {

/// A folder's name has %2F for a slash, and so on.
std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t at = 0; at < text.size(); ++at) {
    unsigned char byte = 0;
    const char* digits = text.data() + at + 1;
    const bool escape = text[at] == '%' && at + 2 < text.size() &&
                        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2;
    decoded.push_back(escape ? static_cast<char>(byte) : text[at]);
    at += escape ? 2 : 0;
  }
  return decoded;
}

struct FoundKey {
  PartitionKey key;
  std::set<std::size_t> files{};  ///< Those that have it.
  bool is_inside = false;         ///< Whether it is below a folder that the user named.
};

std::vector<FoundKey> find_keys(const std::vector<InputFile>& files) {
  std::vector<FoundKey> found;
  for (std::size_t file = 0; file < files.size(); ++file) {
    const auto path = std::filesystem::path(files[file].name).lexically_normal().parent_path();
    auto outside = std::distance(path.begin(), path.end()) - std::ssize(files[file].subfolders());
    for (const std::string folder : path) {
      const bool is_inside = outside-- <= 0;
      const std::size_t sign = folder.find('=');
      if (sign == std::string::npos || sign == 0) continue;
      const std::string name = percent_decoded(folder.substr(0, sign));
      auto known = std::ranges::find(found, name, [](const FoundKey& one) { return one.key.name; });
      if (known == found.end()) {
        known =
            found.insert(known, {{.name = name, .values = std::vector<std::string>(files.size())}});
      }
      const std::string value = percent_decoded(folder.substr(sign + 1));
      known->key.values[file] = value == "__HIVE_DEFAULT_PARTITION__" ? "" : value;
      known->files.insert(file);
      known->is_inside |= is_inside;
    }
  }
  return found;
}

using Respelling = std::optional<std::string>;

Respelling as_boolean(const std::string& value) {
  if (value == "true" || value == "True") return "True";
  if (value == "false" || value == "False") return "False";
  return std::nullopt;
}

/// Only for what a program writes for a number, which 007 is not. Spark and DuckDB write 1.0.
Respelling as_number(const std::string& value) {
  const std::string_view digits = std::string_view(value).substr(value.starts_with('-') ? 1 : 0);
  const bool padded = digits.size() > 1 && digits[0] == '0' && digits[1] != '.';
  if (padded || value.starts_with('+') || !parse_whole<double>(value)) return std::nullopt;
  return value.ends_with(".0") ? value.substr(0, value.size() - 2) : value;
}

/// Changes all values or none.
template <class Respell>
bool respell_all(std::vector<std::string>& values, Respell respell) {
  std::vector<std::string> respelt;
  for (const std::string& value : values) {
    const Respelling one = is_missing(value) ? Respelling(value) : respell(value);
    if (!one) return false;
    respelt.push_back(*one);
  }
  values = std::move(respelt);
  return true;
}

/// Without a note from pandas, the values tell the type, as they do in a CSV file.
void type_key(PartitionKey& key, const PandasNotes::Note* note) {
  if (note != nullptr && note->is_text) {
    key.stored = Stored::text;
    return;
  }
  const bool categorical = note != nullptr && note->categories;
  // pyarrow, which writes the folders for pandas, puts no .0 after a number.
  const bool numeric = respell_all(key.values, [&](const std::string& value) {
    return !categorical || as_number(value) == value ? as_number(value) : std::nullopt;
  });
  if (!numeric && !respell_all(key.values, as_boolean)) {
    respell_all(key.values, [](const std::string& value) { return timestamp_text(value); });
  }
  if (categorical) key.stored = numeric ? Stored::numeric_categories : Stored::categories;
}

}  // namespace

std::vector<PartitionKey> partition_keys(const Reading& reading, const PandasNotes& notes) {
  const std::vector<InputFile>& files = reading.files.all();
  std::vector<PartitionKey> keys;
  for (auto& [key, having, is_inside] : find_keys(files)) {
    const bool varies = std::ranges::count(key.values, key.values[0]) < std::ssize(files);
    const bool matters = varies || asked_columns(reading, {key.name})[0];
    if (!is_inside && !(having.size() == files.size() && matters)) continue;
    type_key(key, notes.find(key.name));
    key.is_index = std::ranges::count(notes.index, key.name) > 0;
    keys.push_back(std::move(key));
  }
  return keys;
}

}  // namespace shardfit::io
