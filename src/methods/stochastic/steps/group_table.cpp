#include "methods/stochastic/steps/group_table.hpp"

#include <algorithm>
#include <utility>

namespace shardfit {

void GroupTable::clear(Index groups) {
  starts_.setConstant(groups, -1);
  gradients_.setZero();
  used_ = 0;
}

Row GroupTable::pattern_of(std::span<const Sample> rows) {
  if (!rows[0].row.sparse) return {.size = rows[0].row.size};
  columns_.clear();
  for (const Sample& sample : rows) {
    for_each_entry(sample.row, [&](std::int32_t column, double /*value*/) {
      if (!is_held_[column]) columns_.push_back(column);
      is_held_[column] = true;
    });
  }
  for (const std::int32_t column : columns_) is_held_[column] = false;
  std::ranges::sort(columns_);
  return {nullptr, columns_.data(), static_cast<std::int32_t>(columns_.size()), true};
}

void GroupTable::renew(Index group, std::span<const Sample> rows, const Vector& derivatives,
                       Iterate& iterate) {
  for (Index at = 0; at < std::ssize(rows); ++at) {
    if (rows[at].share == 0) continue;
    layout_.add_row(rows[at].row, rows[at].share, &derivatives[at * layout_.outputs], sums_);
  }
  Row change = pattern_of(rows);
  const Index length = change.size + 1;
  if (starts_[group] < 0) {
    starts_[group] = static_cast<double>(used_);
    used_ += length * layout_.outputs;
    if (used_ > gradients_.size()) gradients_.conservativeResizeLike(Vector::Zero(used_ * 9 / 8));
  }

  changes_.resize(length);
  change = change.with_values(changes_.data());
  double* stored = &gradients_[static_cast<Index>(starts_[group])];
  for (Index k = 0; k < layout_.outputs; ++k) {
    for (Index at = 0; at < length; ++at) {
      const Index column = change.sparse ? (at < change.size ? columns_[at] : layout_.columns) : at;
      const double fresh = std::exchange(sums_[k * layout_.stride + column], 0);
      changes_[at] = fresh - std::exchange(*stored++, fresh);
    }
    iterate.add_to_drift(change, changes_.back(), k);
  }
}

void GroupTable::state(Archive& archive) {
  archive.vector("group_starts", starts_, Placement::root);
  archive.vector("group_gradients", gradients_, Placement::root);
  archive.scalar("group_gradients_used", used_, Placement::root);
}

}  // namespace shardfit
