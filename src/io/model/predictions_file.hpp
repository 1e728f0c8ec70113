#pragma once

#include <span>
#include <string>

#include "io/model/model_file.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::io {

/// Writes one CSV row for each row of each rank, in rank order, with a column for each class if
/// `probabilities`. A row whose entry in `weights` is 0 gets empty cells. Rank 0 writes, and holds
/// one block of text at a time. Collective.
void write_predictions(const Communicator& world, const std::string& path,
                       const ModelFile& contents, const Predictions& predictions,
                       std::span<const double> weights, bool probabilities);

}  // namespace shardfit::io
