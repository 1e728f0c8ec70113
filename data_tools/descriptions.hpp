#pragma once

#include <string>
#include <string_view>

#include "io/data_source.hpp"
#include "shardfit/model_file.hpp"

namespace shardfit::cli {

/// Reads the rows once more. Collective; the text is the same on every rank.
std::string describe_data_set(const Communicator& world, io::DataSource& surveyed);

/// Lists at most `top` coefficients.
std::string describe_model(const ModelFile& contents, std::int64_t top);

/// One line of a description.
std::string fact(std::string_view name, std::string_view value);

}  // namespace shardfit::cli
