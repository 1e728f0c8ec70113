#pragma once

#include "mpi/communicator.hpp"
#include "shardfit/options.hpp"
#include "shardfit/schema.hpp"

namespace shardfit {

/// Whether the problem gives any factor or bound, in any of its ways.
bool has_column_settings(const Problem& problem);

/// Gives `factors`, `lower` and `upper` a checked entry for each feature: their own, under
/// `unpenalized` and `non_negative`, under the file, under those by column. Only rank 0 reads the
/// file. Collective.
void resolve_column_settings(const Communicator& communicator, const Schema& schema,
                             Problem& problem);

}  // namespace shardfit
