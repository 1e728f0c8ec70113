#include "methods/newton/start.hpp"

#include "data/random.hpp"
#include "kernels/prefetch.hpp"
#include "methods/base/solver.hpp"
#include "methods/newton/hessian/preconditioner.hpp"

namespace shardfit::newton {
namespace {

Vector null_margins(const Objective& objective, const Vector& intercepts) {
  Vector margins = intercepts.replicate(objective.rows().count, 1);
  objective.add_offsets(0, objective.rows().count, margins.data());
  return margins;
}

/// The mean loss of these intercepts alone; infinite if it overflows.
double null_value(const Objective& objective, const Vector& intercepts) {
  const double value =
      objective.value_at(Vector::Zero(objective.size()), null_margins(objective, intercepts));
  return std::isnan(value) ? kUnbounded : value;
}

Vector null_intercepts(const Objective& objective) {
  Vector means = Vector::Zero(objective.outputs());
  if (!objective.has_intercept()) return means;
  if (objective.outputs() > 1) {
    for (Index i = 0; i < objective.rows().count; ++i) {
      means[static_cast<Index>(objective.target(i))] += objective.share(i);
    }
  } else {
    const Data& data = objective.data();
    const auto targets = as_vector(data.targets);
    means[0] = objective.inverse_weight() *
               (data.weights.empty() ? targets.sum() : targets.dot(as_vector(data.weights)));
  }
  objective.communicator().sum_in_place(means);
  Vector intercepts = means.unaryExpr([&](double mean) { return objective.loss().link(mean); });

  if (objective.outputs() > 1) intercepts.array() -= intercepts.mean();
  if (has_offsets(objective)) {
    intercepts.array() -= objective.mean_of(as_vector(objective.data().offsets));
    // Under widely spread offsets, Newton's steps would descend an exponential for long.
    const LossTraits& loss = objective.loss().traits();
    if (!loss.identity_link && std::isinf(loss.smoothness)) {
      const Vector neutral = Vector::Constant(1, neutral_intercept(objective));
      if (!(null_value(objective, intercepts) <
            stages::kWorseStart * null_value(objective, neutral)))
        intercepts = neutral;
    }
  }
  // At a rare class's best intercept its curvature is tiny, and Newton's steps overshoot for long.
  // With l1 that start is still worth it, since it shows which columns matter.
  const double log_odds = objective.outputs() > 1 ? intercepts.maxCoeff() - intercepts.minCoeff()
                                                  : std::abs(intercepts[0]);
  const bool classifies = objective.loss().traits().task != Task::regression;
  if (classifies && objective.penalty().l1 == 0 && log_odds > sampling::kRareLogOdds)
    intercepts.setZero();
  return intercepts;
}

/// A column of zeros, or a constant one beside an intercept, has the least coefficient that it may.
void drop_idle_columns(const Objective& objective, Vector& w) {
  const ColumnStatistics& statistics = objective.statistics();
  Eigen::Map<Matrix> by_class(w.data(), objective.stride(), objective.outputs());
  for (Index j = 0; j < objective.columns(); ++j) {
    if (objective.spread(statistics, j) > 0) continue;
    const double least = objective.penalty().of(j).bounds.nearest(0);
    by_class.row(objective.columns()).array() +=
        statistics.means[j] * (by_class.row(j).array() - least);
    by_class.row(j).setConstant(least);
  }
}

Shard thinned_rows(const Objective& objective, Index spacing, std::uint64_t seed) {
  constexpr std::uint64_t kThinningStream = 0x5448494e;
  const Random random(seed, kThinningStream);
  const Rows& rows = objective.rows();
  const Index first = objective.first_row();
  std::vector<Index> chosen;
  Index stored = 0;
  for (Index run = first / spacing; run * spacing < first + rows.count; ++run) {
    const Index row = run * spacing + Random::to_index(random.bits(run)[0], spacing) - first;
    if (row < 0 || row >= rows.count) continue;
    chosen.push_back(row);
    stored += row_of(rows, row).size;
  }

  Shard copy;
  copy.rows = std::ssize(chosen);
  copy.columns = rows.columns;
  copy.doubles.resize(stored);
  for (const RowArray& array : kRowArrays) {
    const std::span<const double> values = objective.data().*array.viewed;
    for (Index i = 0; i < copy.rows && !values.empty(); ++i)
      (copy.*array.owned).push_back(values[chosen[i]]);
  }
  if (rows.is_sparse()) {
    copy.indices.resize(stored);
    copy.offsets.resize(copy.rows + 1);
  }
  Index at = 0;
  for (Index i = 0; i < copy.rows; ++i) {
    if (i + 4 < copy.rows) prefetch_row(row_of(rows, chosen[i + 4]));
    for_each_entry(row_of(rows, chosen[i]), [&](Index column, double value) {
      if (rows.is_sparse()) copy.indices[at] = static_cast<std::int32_t>(column);
      copy.doubles[at++] = value;
    });
    if (rows.is_sparse()) copy.offsets[i + 1] = at;
  }
  return copy;
}

}  // namespace

bool start_point(const Objective& objective, Point& point) {
  const Vector intercepts = null_intercepts(objective);
  if (point.w.size() > 0) {
    if (objective.penalty().is_smooth()) centre_over_classes(objective, point.w);
    objective.keep_within_bounds(point.w);
    drop_idle_columns(objective, point.w);
    objective.evaluate(point);
    // A start that is far worse than none would only leave its rounding behind.
    const double cold = stages::kHopelessStart * null_value(objective, intercepts);
    if (!(point.value > cold && std::isfinite(point.value))) return false;
  }
  point.w.setZero(objective.size());
  objective.keep_within_bounds(point.w);
  const bool displaced = objective.penalty().is_bounded() && !point.w.isZero(0);
  auto by_class = point.w.reshaped(objective.stride(), objective.outputs());
  by_class.row(objective.columns()) = intercepts;
  if (displaced) {
    if (objective.has_intercept()) {
      by_class.bottomRows(1) -=
          objective.statistics().means.transpose() * by_class.topRows(objective.columns());
    }
    objective.evaluate(point);
    return false;
  }
  point.margins = null_margins(objective, intercepts);
  objective.evaluate_from_margins(point);
  return objective.loss().traits().quadratic || !has_offsets(objective);
}

bool has_offsets(const Objective& objective) {
  return objective.communicator().any(!objective.data().offsets.empty());
}

std::optional<ThinnedProblem> thin_rows(const Objective& objective, std::uint64_t seed) {
  const Index spacing =
      std::clamp(objective.total_rows() / (sampling::kStartRowsAParameter * objective.size()),
                 sampling::kLeastSpacing, sampling::kMostSpacing);
  const Index rows = objective.total_rows() / spacing;
  const Index least =
      std::max(sampling::kLeastStartRowsAParameter * objective.size(), sampling::kLeastStartRows);
  Penalty penalty = objective.penalty();
  const LossTraits& loss = objective.loss().traits();
  if (loss.quadratic || loss.linear_pieces || !penalty.is_smooth() || penalty.is_zero() ||
      rows < least) {
    return std::nullopt;
  }
  // A small l2 grows, or a rare column's few rows would be fitted too well.
  penalty.l2 = std::max(penalty.l2, std::min(penalty.l2 * spacing, 1.0 / rows));
  return ThinnedProblem{thinned_rows(objective, spacing, seed), penalty};
}

}  // namespace shardfit::newton
