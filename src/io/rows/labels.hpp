#pragma once

#include <vector>

#include "io/rows/reader.hpp"

namespace shardfit::io {

/// Makes the schema's classes from the text labels of all ranks, or matches these to the model's.
/// Returns the class of each of this rank's labels. Collective.
std::vector<double> settle_labels(Reading& reading);

}  // namespace shardfit::io
