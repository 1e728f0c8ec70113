#pragma once

#include "data/buffer.hpp"
#include "methods/newton/hessian/workspace.hpp"

namespace shardfit::newton {

/// The rows that one rank descends on: its own, or if they are gathered, all on rank 0 and none on
/// the others. Where there is room they are copied into a layout that halves a sweep's time:
///
/// - they lie in a random order, so that a sweep can read them in runs;
/// - the columns are numbered by falling length, so that the hot part of w stays in cache;
/// - a column with one entry is left out, since it bears only on its own row;
/// - values that lose nothing as floats are floats.
class PackedRows {
 public:
  /// Collective.
  explicit PackedRows(Workspace& workspace);

  [[nodiscard]] bool is_gathered() const { return gathered_; }
  [[nodiscard]] Index count() const { return shares.size(); }
  [[nodiscard]] const Rows& rows() const { return rows_; }

  /// Collective: between some numbers for each of these rows, and the same for the objective's.
  [[nodiscard]] Vector to_own(const Vector& values, Index width) const;
  [[nodiscard]] Vector from_own(const Vector& values, Index width) const;

  Vector shares;
  Vector targets;
  Vector offsets;
  Vector norms;       ///< Squared, in the columns that are kept,
  Vector lone_norms;  ///< and in those left out.

 private:
  template <class T>
  void pack(const std::vector<std::int32_t>& numbers, Buffer<T>& values);
  template <class T>
  void gather(Buffer<T>& values) const;

  const Objective& objective_;
  bool gathered_;
  std::vector<std::int32_t> order_;  ///< This rank's rows as they are packed.
  Rows rows_;
  Buffer<double> doubles_;
  Buffer<float> floats_;
  Buffer<std::int32_t> indices_;
  std::vector<Index> offsets_;
};

}  // namespace shardfit::newton
