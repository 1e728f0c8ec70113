#pragma once

#include "shardfit/model_file.hpp"

namespace shardfit::io {

/// Throws an InputError that starts with `path` unless the model is finite and its parts agree.
void check_model(const std::string& path, const ModelFile& contents);

}  // namespace shardfit::io
