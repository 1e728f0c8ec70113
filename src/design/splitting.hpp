#pragma once

#include "design/numbering.hpp"

namespace shardfit {

/// How the entries of a sparse design are to be split among blocks. It is judged from a sample of
/// the rows, and any plan gives the same matrix.
struct SplitPlan {
  /// For all columns, or for those that have a place, which is not negative.
  explicit SplitPlan(const Design& design, std::span<const std::int32_t> places = {});

  std::vector<std::int32_t> dense_columns;
  bool has_codes = false;  ///< Whether the ones get a block without values.
  bool floats = false;     ///< Whether no value loses anything as a float.
  double bytes = 0;        ///< About what the copy will take.
};

/// Each column's place in the numbering, or -1.
std::vector<std::int32_t> places_in(const Numbering& numbering, Index columns);

/// Copies a sparse design by the plan, with the columns in those places. Those from
/// `first_singleton` on get a block of their own.
Design split(const Design& design, const SplitPlan& plan, std::vector<std::int32_t> places,
             ColumnMap map, Index first_singleton, bool consume);

}  // namespace shardfit
