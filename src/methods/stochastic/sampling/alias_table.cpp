#include "methods/stochastic/sampling/alias_table.hpp"

#include <algorithm>
#include <numeric>

namespace shardfit {

void AliasTable::build(std::span<const double> masses) {
  const Index size = std::ssize(masses);
  const double mean =
      std::accumulate(masses.begin(), masses.end(), 0.0) / static_cast<double>(size);
  // A cell that rounding leaves short is topped up by the heaviest index, never by one of mass 0.
  const Index heaviest = std::ranges::max_element(masses) - masses.begin();
  cells_.resize(size);

  // Light cells gather at the front of `order`, heavy ones at its back.
  std::vector<Index> order(size);
  Index light_end = 0;
  Index heavy = size;
  for (Index i = 0; i < size; ++i) {
    cells_[i] = {masses[i] / mean, heaviest};
    order[cells_[i].threshold < 1 ? light_end++ : --heavy] = i;
  }
  for (Index light = 0; light < heavy && heavy < size; ++light) {
    Cell& donor = cells_[order[heavy]];
    Cell& cell = cells_[order[light]];
    cell.alias = order[heavy];
    donor.threshold -= 1 - cell.threshold;
    if (donor.threshold < 1) ++heavy;
  }
}

}  // namespace shardfit
