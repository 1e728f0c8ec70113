#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/files/output_file.hpp"
#include "io/model/model_file.hpp"

namespace shardfit::io {

// Each throws an InputError for a model that its format cannot hold.

void export_json(const ModelFile& contents, OutputFile& output);
/// One row a feature, and one column of coefficients for each output.
void export_csv(const ModelFile& contents, OutputFile& output);
/// Returns what a user of LIBLINEAR must know that the file cannot say.
std::vector<std::string> export_liblinear(const ModelFile& contents, OutputFile& output);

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

}  // namespace shardfit::io
