#pragma once

#include <string>

#include "io/rows/schema.hpp"
#include "shardfit/model.hpp"

namespace shardfit::io {

struct ModelFile {
  Model model{};
  Schema schema{};
  std::string options_json{};
  std::string summary_json{};
};

/// Replaces `path` only once the new file is whole. Not collective.
void write_model(const std::string& path, const ModelFile& contents);

/// Throws an InputError unless the file holds a whole, finite model. Not collective.
ModelFile read_model(const std::string& path);

/// Whether the model is a net, whose coefficients do not belong to columns.
bool is_net(const Model& model);

}  // namespace shardfit::io
