#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "shardfit/export.hpp"

namespace shardfit {

/// A column of a table. Numbers make one feature; text makes one 0/1 feature a category.
struct TableColumn {
  std::string name{};                     ///< From the header, or "column 3".
  std::int64_t position = 0;              ///< In the training table, from 0.
  std::vector<std::string> categories{};  ///< Sorted; empty for numbers.
  double mean = 0;                        ///< Stands in for a missing number.
  std::int64_t base_level = -1;  ///< The one of `categories` that has no feature; -1 for none.
  bool marks_missing = false;    ///< Whether a last feature is 1 where the value is missing.
  bool hashed = false;           ///< Text without `categories`, which goes to the shared features.

  [[nodiscard]] bool is_text() const { return hashed || !categories.empty(); }
  /// The features that are this column's alone. They follow those of the column before.
  [[nodiscard]] std::int64_t feature_count() const {
    const std::int64_t values = is_text() ? std::ssize(categories) : 1;
    return values - (base_level >= 0 ? 1 : 0) + (marks_missing ? 1 : 0);
  }
  bool operator==(const TableColumn&) const = default;
};

/// How a table became features.
struct TableSchema {
  std::vector<TableColumn> features{};  ///< Empty if the input was not a table.
  std::vector<std::string> names{};     ///< Of all its columns, the dropped ones too.
  bool header = false;
  std::int64_t target = -1;  ///< Positions in `names`; -1 for none.
  std::int64_t weight = -1;
  bool fill_missing = false;  ///< Whether it was read with a `missing` other than `error`.
  std::int64_t offset = -1;   ///< More positions in `names`. To predict, these two are needed.
  std::int64_t exposure = -1;
  std::int64_t fold = -1;
  int hash_bits = 0;  ///< The hashed columns share the last 2^hash_bits features; 0 for none.
  bool missing_category = false;  ///< Whether it was read with Missing::category.
};

/// What a model remembers of its input, so that new rows are read the same way.
struct SHARDFIT_API Schema {
  std::int64_t columns = 0;
  int index_base = -1;  ///< The first LIBSVM index, 0 or 1; -1 if the input was not LIBSVM.
  /// Sorted text labels, which targets 0 to K - 1 stand for. Empty if the labels are numbers.
  std::vector<std::string> class_names{};
  std::vector<std::int64_t> image_shape{};  ///< Channels, height and width; empty if not images.
  TableSchema table{};

  /// One a column, such as "age" or "region=north"; none if the input named no columns.
  [[nodiscard]] std::vector<std::string> feature_names() const;
  /// A class as the input spelled it.
  [[nodiscard]] std::string class_label(double target) const;
  /// The features, from 0 and rising, of a list of columns. An item is a column's name, its
  /// position in the data file from 1, a range (3-7), a pattern (C*) or one of `feature_names`. A
  /// text column stands for all its categories. Throws an InputError that names `setting` if an
  /// item stands for no column that is a feature.
  [[nodiscard]] std::vector<std::int64_t> features_of(const std::vector<std::string>& list,
                                                      const std::string& setting) const;
};

/// Names features as the input did: by a table's names, a LIBSVM index, or a column from 0.
class FeatureNamer {
 public:
  explicit FeatureNamer(const Schema& schema)
      : names_(schema.feature_names()), base_(schema.index_base == 1 ? 1 : 0) {}

  std::string operator()(std::int64_t column) const {
    return names_.empty() ? std::to_string(column + base_) : names_[column];
  }

 private:
  std::vector<std::string> names_;
  int base_;
};

}  // namespace shardfit
