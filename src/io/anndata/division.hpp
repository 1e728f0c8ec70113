#pragma once

#include <string>
#include <vector>

#include "io/rows/reader.hpp"

namespace shardfit::io {

/// What is read from /X and what from "obs". The columns of /X are features, but for those that
/// are dropped; a column of obs is read only if an option or the model names it.
struct Division {
  Schema matrix{};                 ///< The features wanted from /X.
  std::vector<std::string> obs{};  ///< The columns wanted from obs.
  ReadOptions obs_options{};
  std::optional<Schema> obs_model{};  ///< The model, without the features of `matrix`.
  std::vector<bool> is_from_obs{};    ///< For each of the columns of a model that has names.
};

/// Applies the options, and the model if there is one, to the first file. Not collective.
Division divide_anndata(const Reading& reading);

/// The schema of the matrix's features, followed by those of a table of obs but for its first.
TableSchema joined_table(const TableSchema& matrix, const TableSchema& obs);

}  // namespace shardfit::io
