#include "design/row_blocks.hpp"

namespace shardfit {
namespace {

bool needs_copies(const Design& design) {
  const Design::Standardization* view = design.standardization();
  return design.is_subset() || (view != nullptr && view->centres.size() > 0);
}

/// A run stays in the first-level cache between its two products. With several outputs the
/// products are bound by arithmetic, and longer runs spread each tile's set-up.
Index rows_in_a_block(const Design& design, Index outputs) {
  constexpr Index kBlockBytes = 16 << 10;
  if (design.is_sparse()) {
    return std::clamp<Index>(4096 * design.rows() / (design.entries() + 1) / 8 * 8, 8, 128);
  }
  const Index entry_bytes =
      needs_copies(design) ? 2 * sizeof(double) : value_bytes(design.value_type());
  const Index fitting = kBlockBytes / std::max<Index>(design.columns() * entry_bytes, 1);
  return std::clamp<Index>(fitting / 8 * 8, outputs > 1 ? 24 : 8, 256);
}

}  // namespace

RowBlocks::RowBlocks(const Design& design, Index outputs)
    : design_(design), block_rows_(rows_in_a_block(design, outputs)) {
  if (needs_copies(design)) reader_.emplace(design);
}

const Vector* RowBlocks::scales() const {
  const Design::Standardization* view = design_.standardization();
  return view != nullptr && !reader_ ? &view->scales : nullptr;
}

std::span<const std::int32_t> RowBlocks::dense_columns() const {
  for (const Design::Part& part : design_.parts()) {
    if (!part.columns.empty() && !reader_) return part.columns;
  }
  return {};
}

const void* RowBlocks::ahead(const Block& whole, Index first, Index count, int product) const {
  if (design_.is_subset()) return nullptr;
  if (whole.sparse) return product == 1 ? nullptr : whole.indices + whole.start(whole.count);
  const Index row = first + count + product * count / 2;
  return row < whole.count ? row_of(whole, row).values : nullptr;
}

}  // namespace shardfit
