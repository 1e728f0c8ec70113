#include "io/rows/column_names.hpp"

#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <numeric>

#include "io/files/text.hpp"

namespace shardfit::io {
namespace {

std::string name_key(const std::string& name) {
  std::string key = loose_name(name);
  std::erase(key, '\'');
  return key;
}

bool looks_like_range(const std::string& word) {
  return word.find('-') != std::string::npos &&
         word.find_first_not_of("0123456789-") == std::string::npos;
}

/// Only * and ? are special: names often hold brackets, as in "mass [kg]".
std::string as_glob(const std::string& word) {
  std::string glob;
  for (const char byte : word) glob.append(byte == '[' || byte == '\\' ? 1 : 0, '\\') += byte;
  return glob;
}

}  // namespace

std::vector<std::string> distinct_names(const std::vector<std::string>& header,
                                        std::int64_t width) {
  std::vector<std::string> names;
  std::unordered_map<std::string, int> uses;
  for (std::int64_t column = 0; column < width; ++column) {
    std::string base = header.empty() ? "" : std::string(trimmed(normalized(header[column])));
    if (base.empty()) base = fmt::format("column {}", column + 1);
    std::string name = base;
    while (uses.contains(name)) name = fmt::format("{} ({})", base, ++uses[base]);
    uses[name] = 1;
    names.push_back(name);
  }
  return names;
}

NameFinder::NameFinder(const std::vector<std::string>& names, std::size_t width)
    : width_(static_cast<std::int64_t>(width)) {
  for (std::int64_t position = 0; position < std::ssize(names); ++position) {
    exact_.emplace(names[position], position);
    const auto [entry, fresh] = loose_.emplace(name_key(names[position]), position);
    if (!fresh) entry->second = -1;
  }
}

std::int64_t NameFinder::operator()(const std::string& name) const {
  if (const auto found = exact_.find(name); found != exact_.end()) return found->second;
  const auto found = loose_.find(name_key(name));
  return found == loose_.end() ? -1 : found->second;
}

std::int64_t NameFinder::one(const std::string& word) const {
  if (const auto found = exact_.find(normalized(word)); found != exact_.end()) return found->second;
  const std::int64_t number = parse_whole<std::int64_t>(word).value_or(0);
  if (number != 0) return number >= 1 && number <= width_ ? number - 1 : -1;
  return looks_like_range(word) ? -1 : (*this)(word);
}

std::vector<std::int64_t> NameFinder::several(const std::string& word) const {
  std::vector<std::int64_t> positions;
  for (auto dash = word.find('-', 1); dash != std::string::npos; dash = word.find('-', dash + 1)) {
    const std::int64_t first = one(word.substr(0, dash));
    const std::int64_t last = dash + 1 == word.size() ? width_ - 1 : one(word.substr(dash + 1));
    if (first < 0 || last < first) continue;
    positions.resize(last - first + 1);
    std::iota(positions.begin(), positions.end(), first);
    return positions;
  }
  const std::string glob = as_glob(normalized(word));
  for (const auto& [name, position] : exact_) {
    if (fnmatch(glob.c_str(), name.c_str(), 0) == 0) positions.push_back(position);
  }
  std::ranges::sort(positions);
  return positions;
}

}  // namespace shardfit::io
