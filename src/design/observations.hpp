#pragma once

#include <array>

#include "data/shard.hpp"
#include "design/design.hpp"

namespace shardfit {

/// One rank's rows as the library works on them: the public Data, with a design for its Rows.
struct Observations {
  Observations() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): it is the same rows.
  Observations(const Data& data);
  /// The shard must outlive it, unless that belongs to `owner`.
  explicit Observations(const Shard& shard, std::shared_ptr<const void> owner = {});

  [[nodiscard]] Index rows() const { return design.rows(); }
  /// Rows first to first + count - 1.
  [[nodiscard]] Observations run(Index first, Index count) const;

  Design design;
  std::span<const double> targets;
  std::span<const double> weights;
  std::span<const double> offsets;
  std::span<const double> folds;
  const Origin* origin = nullptr;
};

/// In the order of kRowArrays.
inline constexpr std::array kObservedArrays{&Observations::targets, &Observations::weights,
                                            &Observations::offsets, &Observations::folds};

/// Throws an InputError unless the arrays of a caller's rows can be read at all.
void check_arrays(const Observations& data);
/// Throws an InputError that names the first row whose columns are out of order or out of range.
void check_indices(const Design& design, Index first_row);

}  // namespace shardfit
