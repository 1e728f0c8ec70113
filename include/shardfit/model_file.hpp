#pragma once

#include <span>
#include <string>
#include <vector>

#include "shardfit/error.hpp"
#include "shardfit/model.hpp"
#include "shardfit/schema.hpp"
#include "shardfit/session.hpp"

/// A file that is written replaces an older one only once it is whole.
namespace shardfit {

struct ModelFile {
  Model model{};
  Schema schema{};             ///< That of the data set; leave it empty for rows from elsewhere.
  std::string options_json{};  ///< Whatever the caller wants to record of the job.
  std::string summary_json{};
};

/// Not collective: call it on one rank.
SHARDFIT_API void save_model(const std::string& path, const ModelFile& contents);

/// Throws an InputError unless the file holds a whole, finite model. Not collective.
SHARDFIT_API ModelFile load_model(const std::string& path);

/// `format` is json, csv or liblinear. Returns what its reader must know that the file cannot
/// say. Not collective.
SHARDFIT_API std::vector<Message> export_model(const std::string& path, const ModelFile& contents,
                                               const std::string& format);

/// Writes one CSV row for each row of each rank, in rank order, with a column for each class if
/// `probabilities`. A row whose entry in `weights` is 0 gets empty cells. Collective.
SHARDFIT_API void save_predictions(const Session& session, const std::string& path,
                                   const ModelFile& contents, const Predictions& predictions,
                                   bool probabilities = false,
                                   std::span<const double> weights = {});

}  // namespace shardfit
