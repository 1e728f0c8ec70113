#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>
#include <vector>

namespace shardfit::io {

/// A name for each of `width` columns, no two alike: the header's, or else such as "column 3".
std::vector<std::string> distinct_names(const std::vector<std::string>& header, std::int64_t width);

/// Finds columns, by their positions from 0, as a user or another file names them.
class NameFinder {
 public:
  explicit NameFinder(const std::vector<std::string>& names) : NameFinder(names, names.size()) {}
  /// For `width` columns, of which only the first may have names.
  NameFinder(const std::vector<std::string>& names, std::size_t width);

  /// By name, exactly or else but for case and spacing; -1 if it is absent or fits several.
  [[nodiscard]] std::int64_t operator()(const std::string& name) const;
  /// By name or by position from 1; -1 for none.
  [[nodiscard]] std::int64_t one(const std::string& word) const;
  /// By a range such as 3-7, 3- or age-income, or by a pattern with * and ?.
  [[nodiscard]] std::vector<std::int64_t> several(const std::string& word) const;

 private:
  std::int64_t width_;
  std::unordered_map<std::string, std::int64_t> exact_;
  std::unordered_map<std::string, std::int64_t> loose_;
};

}  // namespace shardfit::io
