#pragma once

#include "design/column_map.hpp"
#include "mpi/communicator.hpp"
#include "objective/penalty.hpp"
#include "shardfit/options.hpp"
#include "shardfit/schema.hpp"

namespace shardfit {

/// Whether the problem gives any factor or bound, in any of its ways.
bool has_column_settings(const Problem& problem);

/// Gives rank 0's `factors`, `lower` and `upper` a checked entry for each feature: their own, under
/// `unpenalized` and `non_negative`, under the file, under those by column. Collective.
void resolve_column_settings(const Communicator& communicator, const Schema& schema,
                             Problem& problem);

// These are collective, and take a problem that has been resolved.

/// The features whose bounds keep them from zero, so that they bear on F even if they are empty.
std::vector<std::int32_t> features_off_zero(const Communicator& communicator,
                                            const Problem& problem);
/// Null if all the columns are alike.
std::optional<ColumnTerms> column_terms(const Communicator& communicator, const Problem& problem,
                                        const ColumnMap& map);

}  // namespace shardfit
