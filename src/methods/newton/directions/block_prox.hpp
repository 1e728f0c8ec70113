#pragma once

#include "data/vector.hpp"
#include "objective/loss.hpp"

namespace shardfit::newton {

/// Loss::prox for a few rows at once, with one output: moves `values` to the a for which
///
///   a = loss'(z),  z = centres - gram diag(shares) a
///
/// and returns z; or nothing, with `values` as they were, if it fails.
/// Rows that are copies of one another take no longer than any others.
Vector block_prox(const Loss& loss, const Matrix& gram, const Vector& centres, const Vector& shares,
                  const Vector& targets, Vector& values);

}  // namespace shardfit::newton
