#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "data/vector.hpp"

namespace shardfit {

/// Draws an index in constant time, with probability proportional to its mass (Walker's method).
class AliasTable {
 public:
  /// The masses are nonnegative, and not all zero.
  void build(std::span<const double> masses);

  /// The high part of word x size picks a cell, and the low part one of its two indices.
  [[nodiscard]] Index draw(std::uint64_t word) const {
    const __uint128_t product = static_cast<__uint128_t>(word) * cells_.size();
    const auto own = static_cast<Index>(product >> 64);
    const double fraction =
        static_cast<double>(static_cast<std::uint64_t>(product) >> 11) * 0x1p-53;
    const Cell& cell = cells_[own];
    return cell.alias + (own - cell.alias) * (fraction < cell.threshold ? 1 : 0);
  }

 private:
  struct Cell {
    double threshold = 1;
    Index alias = 0;
  };
  std::vector<Cell> cells_;
};

}  // namespace shardfit
