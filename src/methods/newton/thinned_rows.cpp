#include "methods/newton/thinned_rows.hpp"

#include "data/random.hpp"
#include "kernels/prefetch.hpp"

namespace shardfit::newton {

Shard thinned_rows(const Objective& objective, Index spacing, std::uint64_t seed) {
  constexpr std::uint64_t kThinningStream = 0x5448494e;
  const Random random(seed, kThinningStream);
  const Rows& rows = objective.rows();
  const Index first = objective.first_row();
  std::vector<Index> chosen;
  Index stored = 0;
  for (Index run = first / spacing; run * spacing < first + rows.count; ++run) {
    const Index row = run * spacing + Random::to_index(random.bits(run)[0], spacing) - first;
    if (row < 0 || row >= rows.count) continue;
    chosen.push_back(row);
    stored += row_of(rows, row).size;
  }

  Shard copy;
  copy.rows = std::ssize(chosen);
  copy.columns = rows.columns;
  copy.doubles.resize(stored);
  copy.targets.resize(copy.rows);
  const std::span<const double> weights = objective.data().weights;
  if (!weights.empty()) copy.weights.resize(copy.rows);
  if (rows.is_sparse()) {
    copy.indices.resize(stored);
    copy.offsets.resize(copy.rows + 1);
  }
  Index at = 0;
  for (Index i = 0; i < copy.rows; ++i) {
    if (i + 4 < copy.rows) prefetch_row(row_of(rows, chosen[i + 4]));
    for_each_entry(row_of(rows, chosen[i]), [&](Index column, double value) {
      if (rows.is_sparse()) copy.indices[at] = static_cast<std::int32_t>(column);
      copy.doubles[at++] = value;
    });
    if (rows.is_sparse()) copy.offsets[i + 1] = at;
    copy.targets[i] = objective.target(chosen[i]);
    if (!weights.empty()) copy.weights[i] = weights[chosen[i]];
  }
  return copy;
}

}  // namespace shardfit::newton
