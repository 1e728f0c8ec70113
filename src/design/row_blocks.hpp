#pragma once

#include <optional>
#include <utility>

#include "design/row_reader.hpp"

namespace shardfit {

/// A design cut into runs of rows that fit the cache, as the kernels take them. Centred rows and a
/// subset are copied run by run, since a centre that is taken off after a sum costs its digits.
/// Otherwise the blocks are read in place, and scaling the columns is left to the caller.
class RowBlocks {
 public:
  RowBlocks(const Design& design, Index outputs);

  /// Calls visit(first, count) on each run.
  template <class Visit>
  void for_each_block(Visit visit) const {
    for (Index first = 0; first < design_.rows(); first += block_rows_) {
      visit(first, std::min(block_rows_, design_.rows() - first));
    }
  }
  [[nodiscard]] Index block_rows() const { return block_rows_; }

  // For the operations of this folder.

  /// Calls visit(block, columns, ahead) on each part of a run: see Design::Part and
  /// kernels::multiply. `product` is 0 for the first product with these rows and 1 for a second.
  template <class Visit>
  void for_each_part(Index first, Index count, int product, Visit visit) const {
    if (reader_) {
      if (std::exchange(copied_first_, first) != first || copied_.count != count)
        copied_ = reader_->block(first, count);
      return visit(copied_, std::span<const std::int32_t>(),
                   ahead(design_.parts()[0].block, first, count, product));
    }
    for (const Design::Part& part : design_.parts()) {
      if (part.block.offsets != nullptr)
        prefetch_line(part.block.offsets + std::min(first + 3 * count, part.block.count));
      visit(block_of(part.block, first, count), part.columns,
            ahead(part.block, first, count, product));
    }
  }
  [[nodiscard]] const Design& design() const { return design_; }
  /// Those that the blocks still lack, or null.
  [[nodiscard]] const Vector* scales() const;
  /// The columns of the dense block of a sparse design, if it has one.
  [[nodiscard]] std::span<const std::int32_t> dense_columns() const;

 private:
  [[nodiscard]] const void* ahead(const Block& whole, Index first, Index count, int product) const;

  Design design_;
  Index block_rows_;
  mutable std::optional<RowReader> reader_;
  mutable Block copied_;
  mutable Index copied_first_ = -1;
};

}  // namespace shardfit
