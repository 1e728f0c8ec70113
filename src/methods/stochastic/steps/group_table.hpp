#pragma once

#include <span>
#include <vector>

#include "data/archive.hpp"
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {

/// One gradient for each fixed group of rows, stored on the columns that the group's rows hold.
class GroupTable {
 public:
  explicit GroupTable(const Layout& layout)
      : layout_(layout), sums_(Vector::Zero(layout.size())), is_held_(layout.columns) {}

  /// Sets all gradients to zero.
  void clear(Index groups);
  /// Stores the group's gradient, from K `derivatives` a row, and adds the change to the drift.
  void renew(Index group, std::span<const Sample> rows, const Vector& derivatives,
             Iterate& iterate);
  void state(Archive& archive);

 private:
  /// The columns that the rows hold, as a row without values.
  Row pattern_of(std::span<const Sample> rows);

  Layout layout_;
  Vector starts_;  ///< Of each group in `gradients_`; -1 until it is first drawn.
  Vector gradients_;
  Index used_ = 0;

  Vector sums_;  ///< Zero between calls.
  std::vector<bool> is_held_;
  std::vector<std::int32_t> columns_;
  std::vector<double> changes_;
};

}  // namespace shardfit
