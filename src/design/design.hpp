#pragma once

#include <cassert>
#include <memory>
#include <span>
#include <vector>

#include "design/column_map.hpp"
#include "design/terms.hpp"
#include "kernels/prefetch.hpp"

namespace shardfit {

/// The design matrix X of one rank's rows: the sum of a few blocks, each in the storage that suits
/// its entries. No two blocks store the same place. A Design is a cheap handle, and its views share
/// the blocks. Other code reads it only through the operations of this folder:
///
///   RowPass, Moments    products with all rows
///   RowReader           one row
///   GramBuilder         the weighted Gram matrix of chosen columns
///   GatheredColumns     chosen columns of all ranks' rows
///   JoinedRows          all ranks' rows on one
///   packing.hpp         copies in another storage or numbering
class Design {
 public:
  struct Part {
    Block block;
    /// Of a dense block in a sparse design: the design's column for each of its own.
    std::span<const std::int32_t> columns{};
    /// Whether each of its columns has one entry in all ranks' rows. Those columns come last.
    bool singletons = false;
  };

  /// Column j of the view is (x_j - centres_j) scales_j.
  struct Standardization {
    Vector centres;  ///< Empty for none, as in any sparse design.
    Vector scales;
  };

  /// The arrays of the parts must outlive it, or belong to `owner`.
  Design(std::vector<Part> parts, ColumnMap map, bool sparse, std::shared_ptr<const void> owner);
  // NOLINTNEXTLINE(google-explicit-constructor): it is the same rows.
  Design(const Rows& rows = {}) : Design({{rows}}, ColumnMap(rows.columns), rows.is_sparse(), {}) {}

  [[nodiscard]] Index rows() const {
    return subset_ ? std::ssize(*subset_) : parts_[0].block.count;
  }
  [[nodiscard]] Index columns() const { return map_.columns(); }
  /// Whether rows name their columns, whatever the blocks. It is the same on all ranks.
  [[nodiscard]] bool is_sparse() const { return sparse_; }
  /// Stored ones, the zeros of dense blocks included: in the first `count` rows, or in all.
  [[nodiscard]] Index entries_before(Index count) const;
  [[nodiscard]] Index entries() const { return entries_before(rows()); }
  /// Of the blocks' values and indices.
  [[nodiscard]] Index bytes() const;
  /// The widest that a block has.
  [[nodiscard]] ValueType value_type() const;

  [[nodiscard]] const ColumnMap& map() const { return map_; }
  [[nodiscard]] std::span<const Term> terms() const {
    return terms_ ? std::span(*terms_) : std::span<const Term>();
  }
  void set_terms(std::vector<Term> terms) {
    terms_ = std::make_shared<std::vector<Term>>(std::move(terms));
  }

  /// Rows first to first + count - 1.
  [[nodiscard]] Design run(Index first, Index count) const;
  [[nodiscard]] Design subset(std::vector<Index> rows) const;
  [[nodiscard]] Design standardized(Standardization standardization) const;
  /// Without the entries of a singleton part, and with those alone. Both keep their columns.
  [[nodiscard]] Design without_singletons() const { return parts_with(false); }
  [[nodiscard]] Design singletons() const { return parts_with(true); }
  /// The first column that such a part can have, on any rank.
  [[nodiscard]] Index first_singleton() const { return first_singleton_; }
  void set_first_singleton(Index column) { first_singleton_ = column; }
  /// The same views and terms, of other blocks. Another map drops the views.
  [[nodiscard]] Design with_parts(std::vector<Part> parts, std::shared_ptr<const void> owner) const;
  [[nodiscard]] Design with_parts(std::vector<Part> parts, std::shared_ptr<const void> owner,
                                  ColumnMap map) const;

  /// Whether it is one block as it stands: see `flatten`.
  [[nodiscard]] bool is_flat() const {
    return parts_.size() == 1 && parts_[0].columns.empty() && !subset_ && !standardization_;
  }
  /// Of a flat design, for a method that keeps rows or sends them on. Others use a RowReader.
  [[nodiscard]] Row row(Index index) const {
    assert(is_flat());
    return row_of(parts_[0].block, index);
  }
  /// Start loading a row: first where it lies, and some time later its entries.
  void prefetch_start(Index row) const {
    for (const Part& part : parts_) {
      if (part.block.offsets != nullptr) prefetch_line(part.block.offsets + stored_row(row));
    }
  }
  void prefetch(Index row) const {
    for (const Part& part : parts_) prefetch_row(row_of(part.block, stored_row(row)));
  }
  /// Gives back the memory of the first `count` rows, which must lie in Buffers and be of no
  /// further use to anyone.
  void release(Index count) const;

  // For the operations.
  /// The result of `column_lengths`, if packing has left it here.
  std::shared_ptr<const std::vector<Index>> known_lengths;
  [[nodiscard]] std::span<const Part> parts() const { return parts_; }
  [[nodiscard]] bool is_subset() const { return subset_ != nullptr; }
  [[nodiscard]] Index stored_row(Index row) const { return subset_ ? (*subset_)[row] : row; }
  [[nodiscard]] const Standardization* standardization() const { return standardization_.get(); }

 private:
  [[nodiscard]] Design parts_with(bool singletons) const;

  std::vector<Part> parts_;  ///< At least one.
  ColumnMap map_;
  bool sparse_;
  Index first_singleton_ = map_.columns();
  std::shared_ptr<const void> owner_;
  std::shared_ptr<const std::vector<Term>> terms_;
  std::shared_ptr<const std::vector<Index>> subset_;
  std::shared_ptr<const Standardization> standardization_;
};

/// Sparse rows that store nothing.
Block empty_block(Index rows, Index columns);

/// The entries stored in each column.
std::vector<Index> column_lengths(const Design& design);

}  // namespace shardfit
