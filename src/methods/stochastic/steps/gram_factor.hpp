#pragma once

#include <optional>

#include "objective/objective.hpp"

namespace shardfit {

/// An r x (d + 1) matrix R with |R w|^2 ~ sum_i share_i (x_i.w + b)^2: the leading singular values
/// of X times their right vectors. Without `rank`, r is the least that holds 99.5% of the energy.
/// It is exact up to 255 columns; beyond, it comes from a subspace iteration on 32 vectors, or on
/// as few as are `affordable`, or on `rank` if that is more. Collective.
Matrix gram_factor(const Objective& objective, std::optional<Index> rank, Index affordable);

}  // namespace shardfit
