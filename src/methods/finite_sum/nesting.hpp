#pragma once

#include <optional>
#include <vector>

#include "methods/finite_sum/sum_method.hpp"

namespace shardfit {

/// The loop lengths and batches of SNVRG. Batches are clamped to between 1 and n rows.
struct Nesting {
  Index base_batch = 0;          ///< B
  std::vector<Index> lengths{};  ///< T_1 to T_K
  std::vector<Index> batches{};  ///< B_1 to B_K
  bool from_theory = false;

  [[nodiscard]] Index levels() const { return std::ssize(lengths); }
  /// The product of T_l over l > level: the steps between two renewals of that level.
  [[nodiscard]] Index period(Index level) const;
};

/// Section 5: T_l = b and B_l = B / b^l.
Nesting practical_nesting(Index base_batch, Index levels, Index ratio);

/// Lemma 4.1: T_1 = 2 and B_1 = 6^K B; T_l = 2^2^(l-2) and B_l = 6^(K-l+1) B / 2^2^(l-1).
/// K is log2 log2 B unless given.
Nesting theoretical_nesting(Index base_batch, std::optional<Index> levels, Index rows);

/// The nesting that the settings ask for. SCSG has a `single_level`.
Nesting read_nesting(const SumContext& context, bool single_level);

}  // namespace shardfit
