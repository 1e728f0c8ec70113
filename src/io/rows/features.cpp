#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "io/rows/column_names.hpp"
#include "io/rows/schema.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

/// Resolves the items of a list of columns to a schema's features.
class FeatureFinder {
 public:
  FeatureFinder(const Schema& schema, const std::string& setting)
      : schema_(schema),
        table_(schema.table),
        setting_(setting),
        columns_(table_.names, table_.features.empty() ? schema.columns : table_.names.size()),
        features_(io::own_feature_names(table_)),
        by_position_(table_.names.size()) {
    std::int64_t first = 0;
    for (const TableColumn& column : table_.features) {
      by_position_.at(column.position) = {&column, first};
      first += column.feature_count();
    }
  }

  void add(const std::string& item, std::vector<std::int64_t>& found) const {
    if (const std::int64_t position = columns_.one(item); position >= 0) {
      if (!add_column(position, item, found)) refuse(item, "is a column, but not a feature");
    } else if (const std::int64_t feature = features_(item); feature >= 0) {
      found.push_back(feature);
    } else {
      bool any = false;
      for (const std::int64_t each : columns_.several(item)) any |= add_column(each, item, found);
      if (!any) refuse(item, "is no feature's name or position, nor a range or pattern of some");
    }
  }

 private:
  struct Source {
    const TableColumn* column = nullptr;
    std::int64_t first_feature = 0;
  };

  [[noreturn]] void refuse(const std::string& item, const char* cause) const {
    throw refusal("`{}`: {} {}", setting_, in_quotes(item), cause);
  }

  bool add_column(std::int64_t position, const std::string& item,
                  std::vector<std::int64_t>& found) const {
    if (table_.features.empty()) {
      found.push_back(position);
      return position < schema_.columns;
    }
    const auto [column, first] = by_position_[position];
    if (column == nullptr) return false;
    if (column->hashed) refuse(item, "takes in a hashed column, which has no features of its own");
    for (std::int64_t k = 0; k < column->feature_count(); ++k) found.push_back(first + k);
    return true;
  }

  const Schema& schema_;
  const TableSchema& table_;
  const std::string& setting_;
  io::NameFinder columns_;
  io::NameFinder features_;
  std::vector<Source> by_position_;
};

}  // namespace

std::vector<std::string> io::own_feature_names(const TableSchema& table) {
  std::vector<std::string> names;
  for (const TableColumn& column : table.features) {
    if (!column.is_text()) names.push_back(column.name);
    for (std::int64_t k = 0; k < std::ssize(column.categories); ++k) {
      if (k != column.base_level) names.push_back(column.name + "=" + column.categories[k]);
    }
    if (column.marks_missing) names.push_back(column.name + "=(missing)");
  }
  return names;
}

std::vector<std::string> Schema::feature_names() const {
  std::vector<std::string> names = io::own_feature_names(table);
  for (std::int64_t k = 0; k < io::hashed_features(table); ++k) {
    names.push_back(fmt::format("hash {}", k));
  }
  return names;
}

std::vector<std::int64_t> Schema::features_of(const std::vector<std::string>& list,
                                              const std::string& setting) const {
  std::vector<std::int64_t> found;
  if (list.empty()) return found;
  const FeatureFinder finder(*this, setting);
  for (const std::string& item : list) finder.add(item, found);
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

}  // namespace shardfit
